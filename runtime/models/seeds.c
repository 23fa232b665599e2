/* Seeding. The same seed gives the same numbers again, which the generators do not remember: from then on they guess. */

enum { NO_SEED = -1 };

void __propter_use_drand48(void);

static _Atomic long long first_seed = NO_SEED, last_seed = NO_SEED;
static _Atomic int is_reseeded;

int __propter_hook_is_reseeded(void) { return is_reseeded; }

static void note_seed(long long seed) {
    __propter_atomic_begin();
    long long first = first_seed;
    is_reseeded = (seed == first) | (seed == last_seed) | is_reseeded;
    first_seed = __propter_select(first == NO_SEED, seed, first);
    last_seed = seed;
    __propter_atomic_end();
}

void srandom(unsigned seed) { note_seed(seed); }
void srand(unsigned seed) { note_seed(seed); }

void srand48(long seed) {
    __propter_use_drand48();
    note_seed((1LL << 32) + (unsigned)seed);
}
