// Two threads take two locks in opposite orders, behind a gate or backing off, while main runs on or ends the program.
// expect: deadlock=holds
// -DBACK_OFF: deadlock=holds
// -DNO_GATE: deadlock=violated
// -DMAIN_RETURNS: deadlock=violated
// -DREADER: deadlock=violated
// -DJOIN: deadlock=violated
// -DITSELF: deadlock=violated
#include <pthread.h>
#include <unistd.h>

pthread_mutex_t gate, left, right;
pthread_rwlock_t table;
pthread_t first, second;

void *forwards(void *unused) {
  pthread_mutex_lock(&gate);
  pthread_mutex_lock(&left); // JOIN
  pthread_mutex_lock(&right); // NO_GATE MAIN_RETURNS
  pthread_mutex_unlock(&right);
  pthread_rwlock_wrlock(&table); // READER
  pthread_rwlock_unlock(&table);
  pthread_mutex_unlock(&left);
  pthread_mutex_unlock(&gate);
  return 0;
}

void *backwards(void *unused) {
#if defined NO_GATE || defined MAIN_RETURNS
  pthread_mutex_lock(&right);
  pthread_mutex_lock(&left); // NO_GATE MAIN_RETURNS
  pthread_mutex_unlock(&left);
  pthread_mutex_unlock(&right);
#elif defined BACK_OFF
  pthread_mutex_lock(&right);
  if (!pthread_mutex_trylock(&left))
    pthread_mutex_unlock(&left);
  pthread_mutex_unlock(&right);
#elif defined READER
  pthread_rwlock_rdlock(&table);
  pthread_mutex_lock(&left); // READER
  pthread_mutex_unlock(&left);
  pthread_rwlock_unlock(&table);
#elif defined JOIN
  pthread_mutex_lock(&left);
  pthread_join(first, 0); // JOIN
  pthread_mutex_unlock(&left);
#elif defined ITSELF
  pthread_mutex_lock(&right);
  pthread_mutex_lock(&right); // ITSELF
#else
  pthread_mutex_lock(&gate);
  pthread_mutex_lock(&right);
  pthread_mutex_lock(&left);
  pthread_mutex_unlock(&left);
  pthread_mutex_unlock(&right);
  pthread_mutex_unlock(&gate);
#endif
  return 0;
}

int main(void) {
  pthread_create(&first, 0, forwards, 0);
  pthread_create(&second, 0, backwards, 0);
#ifndef MAIN_RETURNS
  for (;;)
    sleep(1);
#endif
}
