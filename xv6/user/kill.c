#include "operands.h"

static int kill_by_text(const char *pid) { return kill(atoi(pid)); }

int main(int argc, char **argv) { for_each_operand(argv, "PID...", "kill", kill_by_text); }
