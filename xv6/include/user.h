// What a user program can call. A system call returns -1 on any error.
#pragma once
#include "types.h"

struct stat;

// Processes
int fork(void);
int exec(char *path, char **argv);
int exit(void) __attribute__((noreturn));
int wait(void);
int kill(int pid);
int getpid(void);
char *sbrk(int bytes);
int sleep(int ticks);
int uptime(void);
int hello(void);

// Threads
int clone(void *stack);
int join(void);
int lock(int *l);
int unlock(int *l);

// Files
int open(const char *path, int mode);
int close(int fd);
int read(int fd, void *buf, int n);
int write(int fd, const void *buf, int n);
int dup(int fd);
int pipe(int *fds);
int fstat(int fd, struct stat *st);
int link(const char *old, const char *fresh);
int unlink(const char *path);
int mkdir(const char *path);
int mknod(const char *path, short major, short minor);
int chdir(const char *path);

// The library
int thread_create(void (*fn)(void *), void *arg);
void *malloc(uint bytes);
void free(void *memory);
void printf(int fd, const char *format, ...);
char *gets(char *line, int size);
int stat(const char *path, struct stat *st);
int atoi(const char *text);
uint strlen(const char *text);
int strcmp(const char *a, const char *b);
char *strcpy(char *to, const char *from);
char *strchr(const char *text, char wanted);
void *memset(void *to, int byte, uint n);
void *memmove(void *to, const void *from, int n);
