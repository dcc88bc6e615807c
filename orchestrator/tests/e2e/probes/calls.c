/* Makes each kind of call that the lockstep clock answers, and prints how many milliseconds it took. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define MS(n) ((struct timespec){(n) / 1000, (n) % 1000 * 1000000L})

static double mark;
static volatile sig_atomic_t caught;
static sem_t fired;

static double millis(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void took(const char *what, long result) {
    printf("%s %.0f %ld\n", what, millis(CLOCK_MONOTONIC) - mark, result);
    fflush(stdout);
    mark = millis(CLOCK_MONOTONIC);
}

static struct timespec in(clockid_t clock, int seconds) {
    struct timespec time;
    clock_gettime(clock, &time);
    time.tv_sec += seconds;
    return time;
}

static void count(int number) { caught += number > 0; }
static void post(union sigval value) { sem_post(value.sival_ptr); }
static void *nap(void *seconds) { return (void *)(intptr_t)sleep((intptr_t)seconds); }

static void signals_and_timers(void) {
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = count, .sa_flags = SA_RESTART}, NULL);
    alarm(2);
    took("alarm", sleep(10));
    alarm(1);
    took("poll-interrupted", poll(NULL, 0, 5000) == -1 && errno == EINTR);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 100000}, {0, 300000}}, NULL);
    for (caught = 0; caught < 5;) pause();
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    took("setitimer", caught);

    timer_t timer;
    sem_init(&fired, 0, 0);
    timer_create(CLOCK_MONOTONIC, &(struct sigevent){.sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &fired}, &timer);
    timer_settime(timer, 0, &(struct itimerspec){MS(0), MS(1500)}, NULL);
    took("timer_create", sem_wait(&fired));

    uint64_t ticks;
    int fd = timerfd_create(CLOCK_REALTIME, 0);
    timerfd_settime(fd, TFD_TIMER_ABSTIME, &(struct itimerspec){MS(250), in(CLOCK_REALTIME, 1)}, NULL);
    took("timerfd", read(fd, &ticks, 8) == 8 ? (long)ticks : -1);
    usleep(1100000);
    took("timerfd-missed", read(dup(fd), &ticks, 8) == 8 ? (long)ticks : -1);

    sigset_t user, before;
    sigemptyset(&user);
    sigaddset(&user, SIGUSR1);
    sigprocmask(SIG_BLOCK, &user, &before);
    took("sigtimedwait", sigtimedwait(&user, NULL, &MS(400)));
    int epoll = epoll_create1(0), signals = signalfd(-1, &user, 0);
    epoll_ctl(epoll, EPOLL_CTL_ADD, signals, &(struct epoll_event){EPOLLIN, {.u32 = 7}});
    if (!fork()) {
        for (int round = 0; round < 2; round++) sleep(3), kill(getppid(), SIGUSR1);
        _exit(0);
    }
    struct epoll_event event;
    struct signalfd_siginfo info;
    took("signalfd", epoll_wait(epoll, &event, 1, 9000) == 1 && read(signals, &info, sizeof info) > 0 ? event.data.u32 : 0);
    took("epoll", epoll_wait(epoll, &event, 1, 1000));
    signal(SIGUSR1, count);
    took("pselect", pselect(0, NULL, NULL, NULL, &MS(9000), &before) == -1 && errno == EINTR);
    wait(NULL);
}

static void threads_and_children(void) {
    pthread_t threads[3];
    for (intptr_t index = 0; index < 3; index++) pthread_create(&threads[index], NULL, nap, (void *)(index + 1));
    for (int index = 0; index < 3; index++) pthread_join(threads[index], NULL);
    took("pthread_join", 0);
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    struct timespec deadline = in(CLOCK_REALTIME, 4);
    pthread_mutex_lock(&lock);
    took("pthread_cond_timedwait", pthread_cond_timedwait(&never, &lock, &deadline) == ETIMEDOUT);

    sem_t *shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(shared, 1, 0);
    if (!fork()) flock(open("/run/lock.test", O_CREAT, 0600), LOCK_EX), sleep(2), sem_post(shared), sleep(1), _exit(5);
    took("shared-semaphore", sem_wait(shared));
    took("flock", flock(open("/run/lock.test", O_RDONLY), LOCK_EX));
    int status;
    wait(&status);
    took("wait", WEXITSTATUS(status));
    took("system", WEXITSTATUS(system("sleep 2; exit 3")));
    char line[16];
    FILE *child = popen("sleep 1; echo 42", "r");
    took("popen", atol(fgets(line, sizeof line, child)));
    pclose(child);
    pid_t spawned;
    posix_spawnp(&spawned, "sleep", NULL, NULL, (char *[]){"sleep", "60", NULL}, (char *[]){NULL});
    sleep(1), kill(spawned, SIGKILL), waitpid(spawned, &status, 0);
    took("kill", WTERMSIG(status));
    if (!fork()) sleep(1), *(volatile int *)0 = 0;
    wait(&status);
    took("crash", WTERMSIG(status));

    static char bytes[1 << 20];
    int ends[2];
    if (pipe(ends)) abort();
    if (!fork()) close(ends[1]), sleep(2), _exit(({ long n, all = 0; while ((n = read(ends[0], bytes, 5000)) > 0) all += n; all >> 20; }));
    took("full-pipe", write(ends[1], bytes, sizeof bytes));
    close(ends[1]), wait(&status);
    took("drained", WEXITSTATUS(status));
}

static void sockets(void) {
    int udp = socket(AF_INET, SOCK_DGRAM, 0), on = 1;
    struct sockaddr_in self = {AF_INET, htons(4000), {htonl(INADDR_LOOPBACK)}};
    bind(udp, (void *)&self, sizeof self), connect(udp, (void *)&self, sizeof self);
    setsockopt(udp, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){1, 500000}, sizeof(struct timeval));
    char byte, control[64];
    took("SO_RCVTIMEO", recv(udp, &byte, 1, 0) == -1 && errno == EAGAIN);

    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(udp, &readable);
    struct timeval left = {5, 0}, stamp;
    if (!fork()) sleep(2), send(udp, "x", 1, 0), _exit(0);
    select(udp + 1, &readable, NULL, NULL, &left);
    took("select-remainder", (left.tv_sec * 1000000 + left.tv_usec + 500) / 1000);
    wait(NULL), recv(udp, &byte, 1, 0);

    ioctl(udp, SIOCGSTAMP, &stamp);
    send(udp, "x", 1, 0), sleep(1), recv(udp, &byte, 1, 0), ioctl(udp, SIOCGSTAMP, &stamp);
    took("SIOCGSTAMP", millis(CLOCK_REALTIME) - stamp.tv_sec * 1e3 - stamp.tv_usec / 1e3);
    setsockopt(udp, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
    send(udp, "x", 1, 0), sleep(3);
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    recvmsg(udp, &message, 0);
    struct timespec *arrival = (void *)CMSG_DATA(CMSG_FIRSTHDR(&message));
    took("SO_TIMESTAMPNS", millis(CLOCK_REALTIME) - arrival->tv_sec * 1e3 - arrival->tv_nsec / 1e6);
}

static void kernel_timers(void) {
    int listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0), on = 1;
    struct sockaddr_in self = {AF_INET, htons(4000), {htonl(INADDR_LOOPBACK)}};
    bind(listener, (void *)&self, sizeof self), listen(listener, 1), connect(client, (void *)&self, sizeof self);
    setsockopt(client, IPPROTO_TCP, TCP_CORK, &on, sizeof on), send(client, "x", 1, 0);
    took("TCP_CORK", poll(&(struct pollfd){accept(listener, NULL, NULL), POLLIN}, 1, 3000));

    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    took("processor-time", usage.ru_utime.tv_usec + usage.ru_stime.tv_usec + clock());
}

int main(void) {
    mark = millis(CLOCK_MONOTONIC);
    signals_and_timers();
    threads_and_children();
    sockets();
    kernel_timers();
    struct timespec direct;
    syscall(SYS_clock_gettime, CLOCK_REALTIME, &direct);
    took("raw-clock", direct.tv_sec - time(NULL));
    while (millis(CLOCK_MONOTONIC) < mark + 20) {}
    took("busy-wait", 0);
    int polls = 0;
    while (millis(CLOCK_MONOTONIC) < mark + 20) polls += 1 + poll(NULL, 0, 0);
    took("busy-poll", polls < 500);
}
