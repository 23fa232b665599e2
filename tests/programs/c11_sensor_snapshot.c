// expect: assert=holds termination=holds --memory-model=c11 --engine=explore
// -DTORN: assert=violated --memory-model=c11 --engine=explore
// A sequence lock: the reader tries again if the version is odd, or has changed.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>

static struct {
  atomic_uint version;
  atomic_short celsius, kelvin;
} sensor = {0, 0, 273};

static void *measure(void *unused) {
  for (short degrees = -2; degrees < 0; degrees++) {
    unsigned version = atomic_load_explicit(&sensor.version, memory_order_relaxed);
    atomic_store_explicit(&sensor.version, version + 1, memory_order_relaxed);
    atomic_thread_fence(memory_order_release);
    atomic_store_explicit(&sensor.celsius, degrees, memory_order_relaxed);
    atomic_store_explicit(&sensor.kelvin, degrees + 273, memory_order_relaxed);
    atomic_store_explicit(&sensor.version, version + 2, memory_order_release);
  }
  return 0;
}

int main(void) {
  pthread_t thermometer;
  pthread_create(&thermometer, 0, measure, 0);
  unsigned version;
  int celsius, kelvin;
  do {
    version = atomic_load_explicit(&sensor.version, memory_order_acquire);
    celsius = atomic_load_explicit(&sensor.celsius, memory_order_relaxed);
    kelvin = atomic_load_explicit(&sensor.kelvin, memory_order_relaxed);
#ifndef TORN
    atomic_thread_fence(memory_order_acquire);
#endif
  } while (version % 2 || version != atomic_load_explicit(&sensor.version, memory_order_relaxed));
  assert(kelvin == celsius + 273); // TORN
  pthread_join(thermometer, 0);
}
