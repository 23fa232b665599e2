/* What the cache gives is what was put into it, or else what the store has. */
#include <assert.h>
#include <pthread.h>

#include "cache.h"

static void *writer(void *unused) {
    cache_put(1, 10);
    return NULL;
}

int main(void) {
    pthread_t thread;
    cache_open(2);
    pthread_create(&thread, NULL, writer, NULL);
    assert(cache_get(1) == 10);
    pthread_join(thread, NULL);
}
