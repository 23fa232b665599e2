// Callers put a request from their stack into a list, and wait on its own condition variable until a server answers.
// expect: assert race deadlock termination memory
// -DSIGNAL_AFTER_UNLOCK: memory
// -DANSWER_WITHOUT_LOCK: race
// -DNO_SIGNAL: deadlock
// -DNO_WAIT: assert memory
// -DREADS_ITS_LINK: race
// -DASKS_AGAIN: termination
// -DLOCKS_NESTED: deadlock
#include <assert.h>
#include <pthread.h>
#include <stddef.h>

#define CALLERS 20
#define CALLS 5000

struct request {
  pthread_mutex_t mutex;
  pthread_cond_t ready;
  int question, answer, is_answered;
  struct request *below;
};

static pthread_mutex_t desk = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t bell = PTHREAD_COND_INITIALIZER;
static struct request *top;
static int is_closed;

static int ask(int question) {
  struct request own = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, question};
  pthread_mutex_lock(&desk);
  own.below = top;
  top = &own;
  pthread_cond_signal(&bell);
  pthread_mutex_unlock(&desk);
  pthread_mutex_lock(&own.mutex);
#ifdef READS_ITS_LINK
  own.below = own.below;
#endif
#ifdef LOCKS_NESTED
  pthread_mutex_lock(&desk);
  pthread_mutex_unlock(&desk);
#endif
#ifndef NO_WAIT
  while (!own.is_answered)
    pthread_cond_wait(&own.ready, &own.mutex);
#endif
  pthread_mutex_unlock(&own.mutex);
  return own.answer;
}

static void *call(void *unused) {
  for (int round = 0; round < CALLS; round++) {
    int answer = ask(round);
    assert(answer == round + 1);
#ifdef ASKS_AGAIN
    round -= answer == 7;
#endif
  }
  return unused;
}

static void answer(struct request *request) {
#ifdef ANSWER_WITHOUT_LOCK
  request->is_answered = 0;
#endif
  pthread_mutex_lock(&request->mutex);
  request->answer = request->question + 1;
  request->is_answered = 1;
#if !defined SIGNAL_AFTER_UNLOCK && !defined NO_SIGNAL
  pthread_cond_signal(&request->ready);
#endif
  pthread_mutex_unlock(&request->mutex);
#ifdef SIGNAL_AFTER_UNLOCK
  pthread_cond_signal(&request->ready);
#endif
}

static void *serve(void *unused) {
  for (;;) {
    pthread_mutex_lock(&desk);
    while (!top && !is_closed)
      pthread_cond_wait(&bell, &desk);
    struct request *request = top;
    if (request)
      top = request->below;
#ifdef LOCKS_NESTED
    if (request) {
      pthread_mutex_lock(&request->mutex);
      pthread_mutex_unlock(&request->mutex);
    }
#endif
    pthread_mutex_unlock(&desk);
    if (!request)
      return unused;
    answer(request);
  }
}

int main(void) {
  pthread_t server, callers[CALLERS];
  pthread_create(&server, NULL, serve, NULL);
  for (int i = 0; i < CALLERS; i++)
    pthread_create(&callers[i], NULL, call, NULL);
  for (int i = 0; i < CALLERS; i++)
    pthread_join(callers[i], NULL);
  pthread_mutex_lock(&desk);
  is_closed = 1;
  pthread_cond_signal(&bell);
  pthread_mutex_unlock(&desk);
  pthread_join(server, NULL);
  return 0;
}
