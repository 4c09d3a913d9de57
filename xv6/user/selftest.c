#include "user.h"
int main(void) { exit(); }
