// variants: PIPES SOCKETS COUNTERS
#include "notes.h"
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>

static int events_of(int descriptor) {
  struct pollfd request = {descriptor, POLLIN | POLLOUT | POLLRDHUP | POLLRDNORM | POLLWRNORM | POLLWRBAND};
  return poll(&request, 1, 0) ? request.revents : 0;
}

int main(void) {
  int ends[2], count;
  char text[8] = "";
  signal(SIGPIPE, SIG_IGN);
#if defined VARIANT_PIPES
  void *sent = text, *received;
  ALLOWED(pipe(ends)), EXACT(events_of(ends[0])), EXACT(events_of(ends[1]));
  EXACT(write(ends[1], &sent, sizeof sent)), EXACT(read(ends[0], &received, sizeof received)), EXACT(received == sent);
  EXACT(write(ends[1], "ab", 2)), EXACT(write(ends[1], "c", 1)), EXACT(events_of(ends[0]));
  EXACT(ioctl(ends[0], FIONREAD, &count)), EXACT(count), EXACT(read(ends[0], text, 1)), EXACT(read(ends[0], text + 1, 6));
  EXACT_TEXT(text);
  FAILS_EXACTLY(read(ends[1], text, 1)), FAILS_EXACTLY(write(ends[0], text, 1)), FAILS_EXACTLY(recv(ends[0], text, 1, 0));
  EXACT(fcntl(ends[0], F_SETFL, O_NONBLOCK)), EXACT(fcntl(ends[0], F_GETFL)), EXACT(fcntl64(ends[1], F_GETFL));
  FAILS_EXACTLY(read(ends[0], text, 1)), EXACT(read(ends[0], text, 0));
  fd_set readable, writable;
  FD_ZERO(&readable);
  FD_ZERO(&writable);
  FD_SET(ends[0], &readable), FD_SET(ends[1], &writable);
  EXACT(select(ends[1] + 1, &readable, &writable, NULL, NULL)), EXACT(FD_ISSET(ends[0], &readable));
  int copy = dup(ends[1]);
  ALLOWED(copy < 0), EXACT(close(ends[1])), FAILS_EXACTLY(close(ends[1])), EXACT(events_of(ends[1]));
  FAILS_EXACTLY(select(ends[1] + 1, NULL, &writable, NULL, NULL)), FAILS_EXACTLY(write(ends[1], text, 1));
  ALLOWED(dup2(copy, 40)), EXACT(close(copy)), EXACT(events_of(ends[0])), EXACT(close(40));
  FAILS_EXACTLY(dup(40)), FAILS_EXACTLY(dup2(40, 41)), FAILS_EXACTLY(fsync(40));
  EXACT(events_of(ends[0])), EXACT(read(ends[0], text, 1));
  ALLOWED(pipe2(ends, O_CLOEXEC)), EXACT(close(ends[0])), EXACT(events_of(ends[1])), FAILS_EXACTLY(write(ends[1], text, 1));
  FAILS_EXACTLY(pipe2(ends, 1));
#elif defined VARIANT_SOCKETS
  ALLOWED(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)), EXACT(events_of(ends[0]));
  EXACT(send(ends[0], "ab", 2, 0)), EXACT(write(ends[1], "c", 1)), EXACT(events_of(ends[1]));
  EXACT(recv(ends[1], text, 7, 0)), EXACT(text[1]), FAILS_EXACTLY(recv(ends[1], text, 1, MSG_DONTWAIT));
  EXACT(shutdown(ends[0], SHUT_WR)), EXACT(events_of(ends[0])), EXACT(events_of(ends[1])), EXACT(read(ends[1], text, 1));
  FAILS_EXACTLY(send(ends[0], "a", 1, MSG_NOSIGNAL));
  EXACT(close(ends[0])), EXACT(events_of(ends[1])), FAILS_EXACTLY(read(ends[1], text, 1)), EXACT(read(ends[1], text, 1));
  EXACT(events_of(ends[1])), FAILS_EXACTLY(write(ends[1], text, 1));
  count = 1, ALLOWED(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)), EXACT(ioctl(ends[0], FIONBIO, &count));
  FAILS_EXACTLY(read(ends[0], text, 1)), EXACT(shutdown(ends[0], SHUT_RD)), EXACT(events_of(ends[0]));
  EXACT(events_of(ends[1])), FAILS_EXACTLY(write(ends[1], text, 1));
#else
  eventfd_t value;
  int counter = eventfd(2, EFD_NONBLOCK), semaphore = eventfd(0, EFD_SEMAPHORE), instance = epoll_create(1);
  ALLOWED(counter < 0 || semaphore < 0 || instance < 0);
  EXACT(eventfd_write(counter, 3)), EXACT(events_of(counter)), EXACT(eventfd_read(counter, &value)), EXACT(value);
  FAILS_EXACTLY(eventfd_read(counter, &value)), FAILS_EXACTLY(eventfd_write(counter, -1)), FAILS_EXACTLY(read(counter, text, 4));
  EXACT(eventfd_write(semaphore, 2)), EXACT(eventfd_read(semaphore, &value)), EXACT(value);
  struct epoll_event level = {EPOLLIN | EPOLLONESHOT, {.ptr = text}}, edge = {EPOLLIN | EPOLLET, {.fd = 77}}, found[2];
  EXACT(epoll_ctl(instance, EPOLL_CTL_ADD, semaphore, &level)), EXACT(epoll_ctl(instance, EPOLL_CTL_ADD, counter, &edge));
  FAILS_EXACTLY(epoll_ctl(instance, EPOLL_CTL_ADD, counter, &edge)), FAILS_EXACTLY(epoll_wait(counter, found, 2, 0));
  EXACT(epoll_wait(instance, found, 2, -1)), EXACT(found[0].events), EXACT(found[0].data.ptr == text);
  EXACT(epoll_wait(instance, found, 2, 0)), eventfd_write(counter, 1);
  EXACT(epoll_wait(instance, found, 2, 0)), EXACT(found[0].data.fd), EXACT(epoll_wait(instance, found, 2, 0));
  EXACT(epoll_ctl(instance, EPOLL_CTL_MOD, semaphore, &level)), eventfd_write(counter, 1);
  EXACT(epoll_wait(instance, found, 2, 0)), ALLOWED(found[1].data.ptr == text);
  eventfd_write(counter, 1), EXACT(close(counter)), EXACT(epoll_wait(instance, found, 2, 0));
  EXACT(epoll_ctl(instance, EPOLL_CTL_DEL, semaphore, NULL)), FAILS_EXACTLY(epoll_ctl(instance, EPOLL_CTL_DEL, semaphore, NULL));
  FAILS_EXACTLY(eventfd(0, 2)), FAILS_EXACTLY(epoll_create(0)), FAILS_EXACTLY(epoll_create1(1));
#endif
  /* The notes need a descriptor too, so the limit holds only for the call. */
#ifdef NOTES
#define WITHOUT_FILES(call) (call)
#else
  struct rlimit usual, none;
  getrlimit(RLIMIT_NOFILE, &usual), none = (struct rlimit){0, usual.rlim_max};
#define WITHOUT_FILES(call) (setrlimit(RLIMIT_NOFILE, &none), count = (call), setrlimit(RLIMIT_NOFILE, &usual), count)
#endif
  FAILS(WITHOUT_FILES(pipe(ends))), FAILS(WITHOUT_FILES(socketpair(AF_UNIX, SOCK_STREAM, 0, ends)));
  FAILS(WITHOUT_FILES(!tmpfile())), FAILS(WITHOUT_FILES(!popen("true", "r")));
}
