// A block is handed over through a pipe, whose reader waits in epoll and in poll, and stops at the end of the file.
// expect: assert=holds race=holds deadlock=holds --engine=explore
// -DLATE_WRITE: race=violated --engine=explore
// -DSTAYS_OPEN: deadlock=violated --engine=explore
#include <assert.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

static int ends[2], total;

static void *consume(void *instance) {
  struct epoll_event event;
  int *item;
  epoll_wait(*(int *)instance, &event, 1, -1);
  assert(event.data.ptr == ends);
  while (read(ends[0], &item, sizeof item) > 0) {
    total += *item; // LATE_WRITE
    free(item);
    poll(&(struct pollfd){ends[0], POLLIN}, 1, -1); // STAYS_OPEN
  }
  return NULL;
}

static void produce(void) {
  int *item = malloc(sizeof *item);
  *item = 7;
  write(ends[1], &item, sizeof item);
#ifdef LATE_WRITE
  *item = 7; // LATE_WRITE
#endif
}

int main(void) {
  pthread_t thread;
  int instance = epoll_create1(0);
  if (instance < 0 || pipe(ends))
    return 1;
  epoll_ctl(instance, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){EPOLLIN, {.ptr = ends}});
  pthread_create(&thread, NULL, consume, &instance);
  produce();
#ifndef STAYS_OPEN
  close(ends[1]);
#endif
  pthread_join(thread, NULL); // STAYS_OPEN
  assert(total == 7);
}
