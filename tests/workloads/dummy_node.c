// A list with a dummy head and a semaphore; nodes carry separately allocated orders; pills are NULL orders.
// expect: memory deadlock
// -DONE_MORE: deadlock
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
struct order { int qty; };
struct node { struct order *order; struct node *next; };
static struct node *head, *tail;
static pthread_mutex_t mu = PTHREAD_MUTEX_INITIALIZER;
static sem_t avail;
static int filled;
static void enq(struct order *o) {
  struct node *n = calloc(1, sizeof *n);
  n->order = o;
  pthread_mutex_lock(&mu);
  tail->next = n;
  tail = n;
  pthread_mutex_unlock(&mu);
  sem_post(&avail);
}
static struct order *deq(void) {
  sem_wait(&avail);
  pthread_mutex_lock(&mu);
  struct node *old = head;
  head = old->next;
  struct order *o = head->order;
  head->order = NULL;
  if (o) filled++;
  pthread_mutex_unlock(&mu);
  free(old);
  return o;
}
static void *trader(void *a) {
  int n = 3000;
  while (n-- > 0) { struct order *o = malloc(sizeof *o); o->qty = n; enq(o); }
  return 0;
}
static void *matcher(void *a) {
#ifdef ONE_MORE
  for (int k = 0; k <= 2000; k++) { struct order *o = deq(); assert(o->qty >= 0); free(o); }
#else
  for (int k = 0; k < 2000; k++) { struct order *o = deq(); assert(o->qty >= 0); free(o); }
#endif
  return 0;
}
int main(void) {
  head = tail = calloc(1, sizeof *head);
  sem_init(&avail, 0, 0);
  pthread_t a[4], b[6];
  for (int i = 0; i < 4; i++) pthread_create(a + i, 0, trader, 0);
  for (int i = 0; i < 6; i++) pthread_create(b + i, 0, matcher, 0);
  for (int i = 3; i >= 0; i--) pthread_join(a[i], 0);
  for (int i = 0; i < 6; i++) pthread_join(b[i], 0);
  assert(filled == 12000);
  free(head);
  return 0;
}
