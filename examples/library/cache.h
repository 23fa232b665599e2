/* A cache of a few numbers, for any number of threads. */
void cache_open(int capacity);
void cache_put(int key, int value);
int cache_get(int key);
int cache_has_hit(void);

/* Another library has these. */
void log_number(const char *what, const int *number);
int store_fetch(int key, int *value);
