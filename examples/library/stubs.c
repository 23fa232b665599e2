#include "cache.h"

int store_fetch(int key, int *value) {
    *value = 10 * key;
    return 0;
}
