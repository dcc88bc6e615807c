/* SPDX-License-Identifier: GPL-2.0 */
#ifndef __UM_TESTBED_H
#define __UM_TESTBED_H

/* The end of the vDSO's page holds this. */
struct testbed_clock {
	unsigned long long is_readable;
	unsigned long long monotonic_ns;
	unsigned long long wall_ns;
};

#define TESTBED_CLOCK_OFFSET (4096 - sizeof(struct testbed_clock))

extern struct testbed_status *testbed_status;
extern struct testbed_clock *testbed_clock;
extern int testbed_channel;

unsigned long long testbed_time(void);
void testbed_random(void *bytes, unsigned long length);
int testbed_is_program(void);
void testbed_enter_user(int host_pid);
void testbed_leave_call(int was_program);
struct uml_pt_regs;
void testbed_enter_call(struct uml_pt_regs *regs);
int testbed_read_cycles(struct uml_pt_regs *regs);

#endif
