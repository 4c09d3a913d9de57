// Calls the example system call.
#include "user.h"

int main(void) {
  hello();
  exit();
}
