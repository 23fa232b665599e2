#include "cache.h"

#include <assert.h>
#include <pthread.h>

enum { MOST_ENTRIES = 4 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int keys[MOST_ENTRIES], values[MOST_ENTRIES];
static int limit, used, has_hit;

void cache_open(int capacity) { limit = capacity < 1 ? 1 : capacity > MOST_ENTRIES ? MOST_ENTRIES : capacity; }

void cache_put(int key, int value) {
    pthread_mutex_lock(&lock);
    if (used == limit)
        used = 0;
    assert(used < MOST_ENTRIES);
    keys[used] = key;
    values[used++] = value;
    pthread_mutex_unlock(&lock);
}

int cache_get(int key) {
    int value, is_found = 0;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < MOST_ENTRIES; i++)
        if (i < used && keys[i] == key)
            value = values[i], is_found = has_hit = 1;
    pthread_mutex_unlock(&lock);
    if (is_found)
        return value;
    log_number("miss", &key);
    return store_fetch(key, &value) == 0 ? value : -1;
}

int cache_has_hit(void) { return has_hit; }
