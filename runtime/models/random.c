/* Random numbers. A generator with hidden state gives any number, since its seed is mostly the time of day. */

int __propter_hook_is_reseeded(void);

long random(void) {
    if (__propter_hook_is_reseeded())
        return __propter_guess("the random numbers that follow a seed that was used before", 0, 2147483647);
    return __propter_any(0, 2147483647);
}

int rand(void) { return random(); }

static unsigned advance(unsigned state) { return state * 1103515245 + 12345; }

/* The caller has all of its state, so this is glibc's own formula. */
int rand_r(unsigned *seed) {
    unsigned first = advance(*seed), second = advance(first), third = advance(second);
    *seed = third;
    return first / 65536 % 2048 * 1048576 + second / 65536 % 1024 * 1024 + third / 65536 % 1024;
}

/* Unlike `random`, this family takes no lock, so two threads race on its state. */
static char drand48_state;

void __propter_use_drand48(void) { drand48_state = 0; }

long lrand48(void) {
    __propter_use_drand48();
    return random();
}

long mrand48(void) { return lrand48() - 2147483648 * __propter_any(0, 1); }

/* It chooses the bits, since the symbolic engines cannot compute with a `double`. */
double drand48(void) {
    __propter_use_drand48();
    union {
        long long bits;
        double value;
    } fraction;
    if (__propter_hook_is_reseeded())
        fraction.bits = __propter_guess("the random numbers that follow a seed that was used before", 0, 0x3fefffffffffffff);
    else
        fraction.bits = __propter_any(0, 0x3fefffffffffffff);
    return fraction.value;
}
