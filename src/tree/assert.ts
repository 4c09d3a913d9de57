// The assert that a program gets if neither it nor its tree has one.

/** All that an `assert.h` has to give a program whose `assert` comes from elsewhere. */
export const HEADER_WITHOUT_ASSERT = `#ifndef static_assert
#define static_assert _Static_assert
#endif
`;

/** Read once ahead of the program, and again wherever the program includes it. */
export const HEADER_WITH_ASSERT = String.raw`/* Written by xv6-explore. */
#ifndef XE_CHECK

/* Under names of their own, these agree with any prototype that the tree has. */
int xe_write(int, const char *, int) __asm__("write");
void xe_exit(int) __asm__("exit");

static __attribute__((__noinline__, __unused__)) void xe_assert_failed(const char *xe_line, int xe_length) {
  xe_write(2, xe_line, xe_length);
  xe_exit(1);
}

#define XE_QUOTE(x) #x
#define XE_TEXT(x) XE_QUOTE(x)
/* The asm differs from line to line, so that gcc can neither merge two calls nor make a jump of one. */
#define XE_FAIL(line) \
  __extension__({ xe_assert_failed(line, sizeof line - 1); __asm__ __volatile__("" : : "i"(__LINE__)); })
#define XE_CHECK(text, ...) \
  ((__VA_ARGS__) ? (void)0 : XE_FAIL("assert failed: " __FILE__ ":" XE_TEXT(__LINE__) ": " text "\n"))
#define XE_SKIP(...) ((void)0)

/* The program has yet to define NDEBUG, so each use looks: only an undefined one is pasted as itself. */
#define XE_IF_NDEBUG ~, XE_CHECK
#define XE_PASTE(a, b) a##b
#define XE_SECOND(a, b, ...) b
#define XE_PICK(...) XE_SECOND(__VA_ARGS__)
#define XE_CHECK_UNLESS(flag) XE_PICK(XE_PASTE(XE_IF_, flag), XE_SKIP, ~)
#define assert(...) XE_CHECK_UNLESS(NDEBUG)(#__VA_ARGS__, __VA_ARGS__)

#else

#undef assert
#ifdef NDEBUG
#define assert(...) ((void)0)
#else
#define assert(...) XE_CHECK(#__VA_ARGS__, __VA_ARGS__)
#endif
${HEADER_WITHOUT_ASSERT}
#endif
`;

/** Whether the tools' output says that `assert` is called, and defined nowhere. */
export function lacksAssert(log: string): boolean {
  return (
    /(undefined reference to|implicit declaration of function) [`']assert'/.test(log) &&
    !/previous implicit declaration of 'assert'/.test(log)
  );
}
