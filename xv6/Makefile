# make        builds xv6.img (the boot sector and the kernel) and fs.img (the file system)
# make qemu   boots them on two CPUs, on this terminal; Ctrl-A X quits
#
# make SHAPE=classic organises the kernel as most xv6 kernels are: see kernel/shape.h.
# make FORK=cow has fork share pages until they are written: see kernel/cow/cow.c.
# Where gcc cannot make 32-bit x86 ELF files, name a cross compiler: make TOOLPREFIX=i686-elf-

TOOLPREFIX =
CC = $(TOOLPREFIX)gcc
LD = $(TOOLPREFIX)ld
OBJCOPY = $(TOOLPREFIX)objcopy
HOSTCC = cc
QEMU = qemu-system-i386
CPUS = 2
SHAPE = default
FORK = copy

CFLAGS = -m32 -march=i686 -mno-sse -std=gnu11 -O2 -g -Wall -Werror -MMD -Iinclude
CFLAGS += -ffreestanding -fno-pie -fno-stack-protector -fcf-protection=none -fno-strict-aliasing
CFLAGS += -fno-asynchronous-unwind-tables -Wa,--noexecstack
# Address 0 is ordinary user memory.
CFLAGS += -fno-delete-null-pointer-checks
# clone needs frame pointers, and backtraces need every call to leave a frame in one function.
CFLAGS += -fno-omit-frame-pointer -fno-optimize-sibling-calls -fno-reorder-blocks-and-partition
# The same sources give the same files, wherever they are built.
CFLAGS += -ffile-prefix-map="$(CURDIR)"=.
ASFLAGS = $(CFLAGS)
LDFLAGS = -m elf_i386
# Programs keep code and data in one segment, which newer linkers warn about.
QUIET_LINKER := $(shell $(LD) --help | grep -o -m1 -e --no-warn-rwx-segments)
LDFLAGS += $(QUIET_LINKER)

OBJS = $(patsubst %,%.o,$(basename $(sort $(wildcard kernel/*.S kernel/*.c))))
ifeq ($(SHAPE),classic)
OBJS := $(filter-out kernel/spinlock.o,$(OBJS))
OBJS += $(patsubst %.c,%.o,$(sort $(wildcard kernel/classic/*.c)))
CFLAGS += -DCLASSIC
else ifneq ($(SHAPE),default)
$(error SHAPE is "$(SHAPE)", and must be default or classic)
endif
ifeq ($(FORK),cow)
OBJS += kernel/cow/cow.o
CFLAGS += -DCOW
else ifneq ($(FORK),copy)
$(error FORK is "$(FORK)", and must be copy or cow)
endif
ULIB = user/usys.o user/ulib.o user/printf.o user/umalloc.o user/uthread.o

UPROGS = \
	user/_cat \
	user/_echo \
	user/_grep \
	user/_hello \
	user/_init \
	user/_kill \
	user/_ln \
	user/_ls \
	user/_mkdir \
	user/_rm \
	user/_selftest \
	user/_sh \
	user/_syscall_bench \
	user/_wc \
	$(patsubst tests/%.c,tests/_%,$(sort $(wildcard tests/test_*.c)))

# The suites that need no threads have a disk of their own, which `make labs.img` builds.
LAB_TESTS = $(patsubst tests/%.c,tests/_%,$(filter-out tests/test_%,$(sort $(wildcard tests/*.c))))

all: xv6.img fs.img

boot/bootblock: boot/boot.o
	$(LD) $(LDFLAGS) -N -e boot -Ttext 0x7c00 -o $@.elf $<
	$(OBJCOPY) -O binary -j .text $@.elf $@

# Rewritten only when SHAPE or FORK changes, so that objects of two kinds are never linked together.
kernel/_shape: FORCE
	@echo $(SHAPE) $(FORK) | cmp -s - $@ || echo $(SHAPE) $(FORK) >$@

$(OBJS): kernel/_shape

kernel/kernel: $(OBJS) kernel/kernel.ld
	$(LD) $(LDFLAGS) -z max-page-size=4096 -T kernel/kernel.ld -o $@ $(OBJS)

xv6.img: boot/bootblock kernel/kernel
	$(OBJCOPY) --strip-all kernel/kernel kernel/kernel.stripped
	cat boot/bootblock kernel/kernel.stripped >$@

_%: %.o $(ULIB)
	$(LD) $(LDFLAGS) -N -e main -Ttext 0 -o $@ $^

user/_selftest: $(patsubst %.c,%.o,$(sort $(wildcard user/selftest/*.c))) $(ULIB)
	$(LD) $(LDFLAGS) -N -e main -Ttext 0 -o $@ $^

mkfs: tools/mkfs.c include/fs.h include/param.h include/stat.h
	$(HOSTCC) -O2 -Wall -iquote include -o $@ $<

# The disk gets the programs without their debug information.
fs.img: $(UPROGS)
labs.img: $(filter user/%,$(UPROGS)) $(LAB_TESTS)
fs.img labs.img: PROGRAMS = $(filter-out mkfs README,$^)
fs.img labs.img: mkfs README
	mkdir -p stripped
	for program in $(PROGRAMS); do $(OBJCOPY) --strip-all $$program stripped/$${program##*/} || exit; done
	./mkfs $@ README $(addprefix stripped/,$(notdir $(PROGRAMS)))

# Without sockets=, QEMU lists only one CPU in the table that the kernel reads.
qemu: xv6.img fs.img
	$(QEMU) -nographic -m 128 -smp $(CPUS),sockets=$(CPUS) \
		-drive file=xv6.img,index=0,media=disk,format=raw \
		-drive file=fs.img,index=1,media=disk,format=raw

clean:
	rm -rf xv6.img fs.img labs.img mkfs stripped boot/bootblock* kernel/kernel kernel/kernel.stripped \
		_* */_* *.[od] */*.[od] */*/*.[od]

-include $(wildcard *.d */*.d */*/*.d)

.PHONY: all qemu clean FORCE
.SECONDARY:
.DELETE_ON_ERROR:
