/* Does the one thing that its argument names, which involves the kernel's own time. Prints the milliseconds and a result. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/sockios.h>
#include <mqueue.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

static double start;
static struct sockaddr_in self = {.sin_family = AF_INET};

static double millis(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void finish(long result) {
    printf("%.0f %ld\n", millis() - start, result);
    exit(0);
}

static int bound(int type) {
    int own = socket(AF_INET, type, 0);
    bind(own, (void *)&self, sizeof self), listen(own, 0);
    return own;
}

static int connected(int type) {
    int own = socket(AF_INET, type, 0);
    connect(own, (void *)&self, sizeof self);
    return own;
}

static sigset_t blocked(int signal) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, signal), sigprocmask(SIG_BLOCK, &set, NULL);
    return set;
}

static void *outlive(void *unused) {
    sleep(2), finish(0);
    return unused;
}

int main(int count, char **arguments) {
#define CASE(name) if (count == 2 && !strcmp(arguments[1], name))
    static char bytes[1 << 16];
    self.sin_port = htons(4000), self.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    start = millis();
    CASE("dlsym") {
        int (*own)(clockid_t, struct timespec *) = dlsym(dlopen("libc.so.6", RTLD_NOW), "clock_gettime");
        struct timespec before, after;
        own(CLOCK_REALTIME, &before), sleep(2), own(CLOCK_REALTIME, &after);
        finish(after.tv_sec - before.tv_sec);
    }
    CASE("cycles") {
        unsigned processor;
        unsigned long long before = __builtin_ia32_rdtsc();
        sleep(2), finish((__builtin_ia32_rdtscp(&processor) - before) / 1000000);
    }
    CASE("pread") {
        uint32_t word = 0;
        pread(open("/dev/urandom", O_RDONLY), &word, sizeof word, 0);
        finish(word);
    }
    CASE("more") {
        int listener = bound(SOCK_STREAM);
        send(connected(SOCK_STREAM), "x", 1, MSG_MORE);
        finish(poll(&(struct pollfd){.fd = accept(listener, NULL, NULL), .events = POLLIN}, 1, 3000));
    }
    CASE("backlog") {
        int listener = bound(SOCK_STREAM);
        connected(SOCK_STREAM);
        int second = connected(SOCK_STREAM | SOCK_NONBLOCK);
        usleep(500000), accept(listener, NULL, NULL);
        finish(poll(&(struct pollfd){.fd = second, .events = POLLOUT}, 1, 5000));
    }
    CASE("linger") {
        bound(SOCK_STREAM);
        int client = connected(SOCK_STREAM);
        while (send(client, bytes, sizeof bytes, MSG_DONTWAIT) > 0) {}
        setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 2}, sizeof(struct linger));
        finish(close(client));
    }
    CASE("terminal") {
        int master = posix_openpt(O_RDWR | O_NOCTTY);
        unlockpt(master);
        int terminal = open(ptsname(master), O_RDWR | O_NOCTTY);
        struct termios settings;
        tcgetattr(terminal, &settings), cfmakeraw(&settings);
        settings.c_cc[VMIN] = 0, settings.c_cc[VTIME] = 3;
        tcsetattr(terminal, TCSANOW, &settings);
        finish(read(terminal, bytes, 1));
    }
    CASE("stop") {
        int child = fork(), status;
        if (!child) sleep(1), _exit(7);
        usleep(100000), kill(child, SIGSTOP), usleep(2900000), kill(child, SIGCONT), wait(&status);
        finish(WEXITSTATUS(status));
    }
    CASE("owner") {
        int own = bound(SOCK_DGRAM), process = getpid(), on = 1;
        sigset_t set = blocked(SIGIO);
        ioctl(own, FIOSETOWN, &process), ioctl(own, FIOASYNC, &on);
        if (!fork()) sleep(1), send(connected(SOCK_DGRAM), "x", 1, 0), _exit(0);
        finish(sigtimedwait(&set, NULL, &(struct timespec){5, 0}) == SIGIO);
    }
    CASE("mq_notify") {
        mqd_t queue = mq_open("/testbed-probe", O_CREAT | O_RDWR, 0600, NULL);
        sigset_t set = blocked(SIGUSR1);
        mq_unlink("/testbed-probe");
        mq_notify(queue, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1});
        if (!fork()) sleep(1), mq_send(queue, "x", 1, 0), _exit(0);
        finish(sigtimedwait(&set, NULL, &(struct timespec){5, 0}) == SIGUSR1);
    }
    CASE("futex_waitv") {
        uint32_t word = 0;
        struct futex_waitv waiter = {.uaddr = (uintptr_t)&word, .flags = FUTEX_32};
        struct timespec end;
        clock_gettime(CLOCK_MONOTONIC, &end), end.tv_sec += 2;
        finish(syscall(SYS_futex_waitv, &waiter, 1, 0, &end, CLOCK_MONOTONIC) == -1 && errno == ETIMEDOUT);
    }
    CASE("overrun") {
        timer_t timer;
        sigset_t set = blocked(SIGALRM);
        timer_create(CLOCK_MONOTONIC, NULL, &timer);
        timer_settime(timer, 0, &(struct itimerspec){{0, 100000000}, {0, 100000000}}, NULL);
        usleep(1050000), sigwaitinfo(&set, NULL);
        finish(timer_getoverrun(timer));
    }
    CASE("main-exits") {
        pthread_t thread;
        pthread_create(&thread, NULL, outlive, NULL), pthread_exit(NULL);
    }
    CASE("overflow") {
        volatile char *small = malloc(4);
        sleep(1), small[count + 2] = 1;
    }
    return 2;
}
