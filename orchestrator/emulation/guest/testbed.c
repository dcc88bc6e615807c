// SPDX-License-Identifier: GPL-2.0
/*
 * What makes User-Mode Linux the testbed's guest. hooks.patch calls it.
 * src/guest/ has the other side of the status page and of /proc/testbed.
 */

#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/mm.h>
#include <linux/proc_fs.h>
#include <linux/sched/signal.h>
#include <linux/syscalls.h>
#include <linux/uaccess.h>
#include <linux/utsname.h>
#include <net/net_namespace.h>
#include <asm/unistd.h>
#include <os.h>
#include <testbed.h>

/* A program that makes more calls than this without waiting pays for each. */
#define FREE_CALLS 2000
#define CALLS_A_PAYMENT 20
#define PAYMENT_NS (100 * NSEC_PER_USEC)

/* An agent's recvmsg() with this flag first waits as its control buffer says. */
#define MSG_WAIT_FIRST 0x1000000

struct testbed_wait {
	struct __kernel_timespec timeout;
	u64 epoll;
	u64 event[2];
};

/* The process that started the guest shares this page. */
struct testbed_status {
	u64 turns;
	u64 monotonic_ns;
	u32 host_pid;
	u32 guest_pid;
	u32 is_program;
	u32 stop_signal;
	char command[16];
	char node[64];
};

/* The programs in one network namespace. */
struct programs {
	u64 awake_at;
	u64 calls;
};

struct testbed_status *testbed_status;
struct testbed_clock *testbed_clock;
int testbed_channel;

static struct programs nodes[1 << 16];
static const struct inode *testbed_file;
static u64 seed, wake_up_latency_ns, last_start;

static int __init set_seed(char *text)
{
	return !kstrtou64(text, 10, &seed);
}
__setup("seed=", set_seed);

static int __init set_wake_up_latency(char *text)
{
	return !kstrtou64(text, 10, &wake_up_latency_ns);
}
__setup("wake_up_latency_ns=", set_wake_up_latency);

/* This is a step of SplitMix64. */
static u64 mix(u64 z)
{
	z += 0x9e3779b97f4a7c15;
	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
	z = (z ^ z >> 27) * 0x94d049bb133111eb;
	return z ^ z >> 31;
}

static u64 draw(u64 stream, u64 number)
{
	return mix(mix(mix(mix(seed) ^ testbed_time()) ^ stream) ^ number);
}

/*
 * Each instant has a stream of its own. A draw that only some runs make, such
 * as those that keep a replay, then changes no later one.
 */
void testbed_random(void *bytes, unsigned long length)
{
	static u64 instant, count;
	unsigned long at;

	if (instant != testbed_time())
		count = 0;
	instant = testbed_time();
	for (at = 0; at < length; at += sizeof(u64)) {
		u64 word = draw(0, count++);

		memcpy(bytes + at, &word, min(length - at, sizeof(word)));
	}
}

/* The first process and its agents run one file. All else is a program. */
int testbed_is_program(void)
{
	const struct file *file = current->mm ? current->mm->exe_file : NULL;

	if (file && !testbed_file && is_global_init(current))
		testbed_file = file_inode(file);
	return file && file_inode(file) != testbed_file;
}

void testbed_enter_user(int host_pid)
{
	struct testbed_status *status = testbed_status;
	u32 signal = READ_ONCE(status->stop_signal);

	status->turns++;
	status->monotonic_ns = ktime_get_ns();
	status->host_pid = host_pid;
	status->guest_pid = current->tgid;
	status->is_program = testbed_is_program();
	memcpy(status->command, current->group_leader->comm, sizeof(status->command));
	memcpy(status->node, utsname()->nodename, sizeof(status->node));

	/* A program's readings are system calls, so that a busy wait ends. */
	testbed_clock->is_readable = !status->is_program;
	testbed_clock->monotonic_ns = status->monotonic_ns;
	testbed_clock->wall_ns = ktime_get_real_ns();

	if (signal) {
		WRITE_ONCE(status->stop_signal, 0);
		rcu_read_lock();
		kill_pid(find_pid_ns(1, &init_pid_ns), signal, 1);
		rcu_read_unlock();
	}
}

/* Lets an agent wait for a message and read it in one call, since calls are dear. */
void testbed_enter_call(struct uml_pt_regs *regs)
{
	struct user_msghdr __user *message = (void __user *)UPT_SYSCALL_ARG2(regs);
	struct testbed_wait __user *wait;
	u64 epoll;

	if (UPT_SYSCALL_NR(regs) == __NR_recvmsg && UPT_SYSCALL_ARG3(regs) & MSG_WAIT_FIRST &&
	    !copy_from_user(&wait, &message->msg_control, sizeof(wait)) &&
	    !copy_from_user(&epoll, &wait->epoll, sizeof(epoll)))
		sys_epoll_pwait2(epoll, (void __user *)wait->event, 1, &wait->timeout, NULL, 0);
}

/* Makes a program sleep for the time that it would have needed on a host. */
void testbed_leave_call(int was_program)
{
	u64 now = ktime_get_ns(), cookie;
	struct programs *node;
	ktime_t until;

	if (!testbed_is_program())
		return;
	cookie = current->nsproxy->net_ns->net_cookie;
	node = &nodes[cookie % ARRAY_SIZE(nodes)];
	if (node->awake_at < now) {
		node->awake_at = now + draw(1, cookie) % (2 * wake_up_latency_ns + 1);
		node->calls = 0;
	}
	if (++node->calls > FREE_CALLS && node->calls % CALLS_A_PAYMENT == 0)
		node->awake_at = max(node->awake_at, now + PAYMENT_NS);
	until = node->awake_at;
	/* Programs start one after another, 1 to 3 ms apart. */
	if (!was_program) {
		last_start = max(last_start, now);
		last_start += NSEC_PER_MSEC + draw(2, last_start) % (2 * NSEC_PER_MSEC);
		until = last_start;
	}
	while (ktime_get() < until && !fatal_signal_pending(current)) {
		set_current_state(TASK_KILLABLE);
		schedule_hrtimeout(&until, HRTIMER_MODE_ABS);
	}
}

/* Answers RDTSC and RDTSCP, which trap, with the time. Go seeds its choices from them. */
int testbed_read_cycles(struct uml_pt_regs *regs)
{
	const void __user *at = (const void __user *)UPT_IP(regs);
	u64 now = ktime_get_ns();
	u8 code[3] = { 0 };

	if (copy_from_user(code, at, sizeof(code)))
		return 0;
	if (!memcmp(code, "\x0f\x01\xf9", 3)) {
		UPT_CX(regs) = 0;
		UPT_IP(regs) += 3;
	} else if (!memcmp(code, "\x0f\x31", 2)) {
		UPT_IP(regs) += 2;
	} else {
		return 0;
	}
	UPT_AX(regs) = lower_32_bits(now);
	UPT_DX(regs) = upper_32_bits(now);
	testbed_leave_call(true);
	return 1;
}

/* The whole guest waits in these two, so its time stands still. */
static char chunk[1 << 16];

static ssize_t read_host(struct file *file, char __user *to, size_t length, loff_t *at)
{
	int count = os_read_file(testbed_channel, chunk, min(length, sizeof(chunk)));

	return count > 0 && copy_to_user(to, chunk, count) ? -EFAULT : count;
}

static ssize_t write_host(struct file *file, const char __user *from, size_t length, loff_t *at)
{
	length = min(length, sizeof(chunk));
	if (copy_from_user(chunk, from, length))
		return -EFAULT;
	return os_write_file(testbed_channel, chunk, length);
}

static int open_host(struct inode *inode, struct file *file)
{
	return is_global_init(current) ? 0 : -EACCES;
}

static const struct proc_ops host_ops = {
	.proc_open = open_host,
	.proc_read = read_host,
	.proc_write = write_host,
};

static int __init create_channel(void)
{
	return proc_create("testbed", 0600, NULL, &host_ops) ? 0 : -ENOMEM;
}
late_initcall(create_channel);
