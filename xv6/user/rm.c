#include "operands.h"

int main(int argc, char **argv) { for_each_operand(argv, "FILE...", "remove", unlink); }
