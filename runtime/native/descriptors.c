/* Descriptors have the plan's numbers, and none of the user's files is behind one. Pipes, pairs of sockets and event
 * counters are the system's own, since the plan cannot say what a pointer is that goes through them. */

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "events.h"
#include "interruptions.h"
#include "library.h"

/* A channel's real descriptor has its number plus this. */
enum { FIRST_REAL = 512, MOST_CHANNELS = 64 };

static int real(int descriptor) { return FIRST_REAL + descriptor; }

static int is_channel(int descriptor) {
  int error = errno, is_open = descriptor >= 0 && descriptor < MOST_CHANNELS && fcntl(real(descriptor), F_GETFD) >= 0;
  return errno = error, is_open;
}

/* Gives the number that the plan has for this new end. */
static int keep_end(const char *function, int made) {
  signal(SIGPIPE, SIG_IGN);
  take_effect(function);
  int descriptor = take_detail();
  dup2(made, real(descriptor));
  close(made);
  return descriptor;
}

static int keep_both_ends(const char *function, const int *made, int *descriptors) {
  for (int i = 0; i < 2; i++) {
    int descriptor = keep_end(function, made[i]);
    *(int *)written(descriptors + i, sizeof(int)) = descriptor;
  }
  return 0;
}

static int make_pipe(const char *function, int *descriptors, int flags) {
  int made[2];
  return take_input(function) || pipe2(made, flags) ? -1 : keep_both_ends(function, made, descriptors);
}

int HOOK(pipe)(int *descriptors) { return make_pipe(HOOKED, descriptors, 0); }
int HOOK(pipe2)(int *descriptors, int flags) { return make_pipe(HOOKED, descriptors, flags); }

int HOOK(socketpair)(int family, int type, int protocol, int *descriptors) {
  int made[2];
  return take_input(HOOKED) || socketpair(AF_UNIX, type, 0, made) ? -1 : keep_both_ends(HOOKED, made, descriptors);
}

int HOOK(eventfd)(unsigned counter, int flags) { return take_input(HOOKED) < 0 ? -1 : keep_end(HOOKED, eventfd(counter, flags)); }
int HOOK(epoll_create)(void) { return take_input(HOOKED) < 0 ? -1 : keep_end(HOOKED, epoll_create1(0)); }
int HOOK(epoll_create1)(void) { return take_input(HOOKED) < 0 ? -1 : keep_end(HOOKED, epoll_create1(0)); }

static void close_channel(const char *function, int descriptor) {
  if (is_channel(descriptor))
    take_effect(function), close(real(descriptor)), note_release();
}

int HOOK(close)(int descriptor) {
  pass_checkpoint();
  if (!has_planned_input(HOOKED))
    close_channel(HOOKED, descriptor);
  return take_input(HOOKED);
}

static int copied(int descriptor, int copy) {
  if (copy >= 0 && is_channel(descriptor))
    dup2(real(descriptor), real(copy));
  return copy;
}

int HOOK(dup)(int descriptor) { return copied(descriptor, take_input(HOOKED)); }

int HOOK(dup2)(int descriptor, int copy) {
  int result = take_input(HOOKED);
  if (result >= 0 && copy != descriptor)
    close_channel(HOOKED, copy);
  return copied(descriptor, result);
}

static int control(const char *function, int descriptor, int command, int argument) {
  int result = take_input(function);
  if (command == F_SETFL && is_channel(descriptor))
    fcntl(real(descriptor), F_SETFL, argument);
  return command == F_DUPFD || command == F_DUPFD_CLOEXEC ? copied(descriptor, result) : result;
}

int HOOK(fcntl)(int descriptor, int command, int argument) { return control(HOOKED, descriptor, command, argument); }
int HOOK(fcntl64)(int descriptor, int command, int argument) { return control(HOOKED, descriptor, command, argument); }

int HOOK(ioctl)(int descriptor, unsigned request, int *argument) {
  if (request == FIONBIO && is_channel(descriptor))
    ioctl(real(descriptor), FIONBIO, argument);
  return take_input(HOOKED);
}

int HOOK(shutdown)(int descriptor, int how) {
  if (is_channel(descriptor) && !has_planned_input(HOOKED))
    take_effect(HOOKED), shutdown(real(descriptor), how), note_release();
  return take_input(HOOKED);
}

/* Tells whether the call is to be made on the real channel, which is then ready. If not, `result` has the plan's. */
static int await_transfer(const char *function, int descriptor, short events, int may_wait, long *result) {
  pass_checkpoint();
  int is_planned = take_effect(function);
  if (!is_planned && (has_planned_input(function) || !is_channel(descriptor)))
    return *result = take_input(function), 0;
  /* The plan may have the call go on after another thread has closed the descriptor. */
  if (!is_channel(descriptor))
    return *result = -1, errno = EBADF, 0;
  may_wait &= !(fcntl(real(descriptor), F_GETFL) & O_NONBLOCK);
  while (!poll(&(struct pollfd){real(descriptor), events, 0}, 1, 0)) {
    if (!may_wait)
      return *result = -1, errno = EAGAIN, 0;
    block_unless_cancelled();
  }
  note_release();
  return 1;
}

static long receive(const char *function, int descriptor, void *data, size_t size, int flags) {
  long count;
  if (!await_transfer(function, descriptor, POLLIN, size && !(flags & MSG_DONTWAIT), &count))
    return count;
  count = read(real(descriptor), data, size);
  written(data, count > 0 ? count : 0);
  return count;
}

static long transmit(const char *function, int descriptor, const void *data, size_t size, int flags) {
  long count;
  bytes(data, size);
  return await_transfer(function, descriptor, POLLOUT, !(flags & MSG_DONTWAIT), &count) ? write(real(descriptor), data, size) : count;
}

ssize_t HOOK(read)(int descriptor, void *data, size_t size) { return receive(HOOKED, descriptor, data, size, 0); }
ssize_t HOOK(recv)(int descriptor, void *data, size_t size, int flags) { return receive(HOOKED, descriptor, data, size, flags); }
ssize_t HOOK(recvfrom)(int descriptor, void *data, size_t size, int flags) {
  return receive(HOOKED, descriptor, data, size, flags);
}

ssize_t HOOK(send)(int descriptor, const void *data, size_t size, int flags) {
  return transmit(HOOKED, descriptor, data, size, flags);
}
ssize_t HOOK(sendto)(int descriptor, const void *data, size_t size, int flags) {
  return transmit(HOOKED, descriptor, data, size, flags);
}

/* Output to the standard streams really happens. */
ssize_t HOOK(write)(int descriptor, const void *data, size_t size) {
  if (descriptor != STDOUT_FILENO && descriptor != STDERR_FILENO)
    return transmit(HOOKED, descriptor, data, size, 0);
  return planned_or(HOOKED, write(descriptor, bytes(data, size), size));
}

int HOOK(eventfd_read)(int descriptor, eventfd_t *value) { return -(receive(HOOKED, descriptor, value, sizeof *value, 0) < 0); }
int HOOK(eventfd_write)(int descriptor, eventfd_t value) { return -(transmit(HOOKED, descriptor, &value, sizeof value, 0) < 0); }

/* The three ways to wait for descriptors ask the system only where the plan has no result. */

static short events_of(int descriptor, short events) {
  struct pollfd request = {is_channel(descriptor) ? real(descriptor) : -1, events, 0};
  poll(&request, 1, 0);
  return request.revents;
}

int HOOK(poll)(struct pollfd *requests, nfds_t length, int limit) {
  pass_checkpoint();
  if (has_planned_input(HOOKED))
    return take_input(HOOKED);
  for (int count = 0;; block_unless_cancelled()) {
    for (nfds_t i = 0; i < length; i++)
      count += (requests[i].revents = events_of(requests[i].fd, requests[i].events)) != 0;
    if (count || limit >= 0)
      return count;
  }
}

static int find_ready(int end, const fd_set *set, fd_set *ready, short events) {
  int count = 0;
  FD_ZERO(ready);
  for (int descriptor = 0; set && descriptor < end; descriptor++)
    if (FD_ISSET(descriptor, set) && events_of(descriptor, events))
      FD_SET(descriptor, ready), count++;
  return count;
}

int HOOK(select)(int end, fd_set *to_read, fd_set *to_write, fd_set *urgent, void *limit) {
  pass_checkpoint();
  if (has_planned_input(HOOKED))
    return take_input(HOOKED);
  fd_set readable, writable;
  int count;
  while (!(count = find_ready(end, to_read, &readable, POLLIN) + find_ready(end, to_write, &writable, POLLOUT)) && !limit)
    block_unless_cancelled();
  if (to_read)
    *to_read = readable;
  if (to_write)
    *to_write = writable;
  if (urgent)
    FD_ZERO(urgent);
  return count;
}

/* By instance and descriptor. */
static epoll_data_t watched[MOST_CHANNELS][MOST_CHANNELS];

static epoll_data_t *data_of(unsigned instance, unsigned descriptor) {
  return &watched[instance % MOST_CHANNELS][descriptor % MOST_CHANNELS];
}

int HOOK(epoll_ctl)(int instance, int operation, int descriptor, struct epoll_event *event) {
  int has_effect = take_effect(HOOKED), result = take_input(HOOKED);
  if (result)
    return result;
  if (!has_effect)
    take_effect(HOOKED);
  if (operation != EPOLL_CTL_DEL)
    *data_of(instance, descriptor) = event->data;
  if (is_channel(descriptor))
    epoll_ctl(real(instance), operation, real(descriptor), event), note_release();
  return 0;
}

int HOOK(epoll_wait)(int instance, struct epoll_event *events, int room, int limit) {
  int descriptors[MOST_CHANNELS], count = 0;
  pass_checkpoint();
  int is_known = has_planned_input(HOOKED), result = is_known ? take_input(HOOKED) : 1;
  while (count < result && count < MOST_CHANNELS && take_effect(HOOKED))
    descriptors[count++] = take_detail();
  if (!is_known && !count) {
    while (!(result = epoll_wait(real(instance), events, room, 0)) && limit < 0)
      block_unless_cancelled();
    return result;
  }
  /* This uses up the edges. */
  if (count)
    epoll_wait(real(instance), (struct epoll_event[MOST_CHANNELS]){0}, count, 0);
  result = is_known ? result : take_input(HOOKED);
  for (int i = 0; i < count; i++)
    events[i].data = *data_of(instance, descriptors[i]);
  return result;
}
