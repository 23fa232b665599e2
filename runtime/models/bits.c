/* Counting bits, and the order of bytes. gcc leaves a count for zero undefined; here it is the width. */

typedef unsigned long long word;

static int ones(word value, int width) {
    int count = 0;
    for (int byte = 0; byte < width / 8; byte++)
        for (int bit = 0; bit < 8; bit++)
            count += value >> (8 * byte + bit) & 1;
    return count;
}

static int trailing_zeros(word value, int width) {
    int count = 0;
    for (int half = width / 2; half > 0; half /= 2)
        if (!(value & ((1ULL << half) - 1)))
            count += half, value >>= half;
    return value ? count : width;
}

static int leading_zeros(word value, int width) {
    int count = width;
    for (int half = width / 2; half > 0; half /= 2)
        if (value >> half)
            count -= half, value >>= half;
    return count - (int)value;
}

int __builtin_popcount(unsigned value) { return ones(value, 32); }
int __builtin_popcountl(unsigned long value) { return ones(value, 8 * sizeof value); }
int __builtin_popcountll(word value) { return ones(value, 64); }
int __builtin_ctz(unsigned value) { return trailing_zeros(value, 32); }
int __builtin_ctzl(unsigned long value) { return trailing_zeros(value, 8 * sizeof value); }
int __builtin_ctzll(word value) { return trailing_zeros(value, 64); }
int __builtin_clz(unsigned value) { return leading_zeros(value, 32); }
int __builtin_clzl(unsigned long value) { return leading_zeros(value, 8 * sizeof value); }
int __builtin_clzll(word value) { return leading_zeros(value, 64); }

int ffs(int value) { return value ? trailing_zeros((unsigned)value, 32) + 1 : 0; }
int ffsl(long value) { return value ? trailing_zeros((unsigned long)value, 8 * sizeof value) + 1 : 0; }
int ffsll(long long value) { return value ? trailing_zeros(value, 64) + 1 : 0; }

unsigned short htons(unsigned short value) { return __builtin_bswap16(value); }
unsigned short ntohs(unsigned short value) { return __builtin_bswap16(value); }
unsigned htonl(unsigned value) { return __builtin_bswap32(value); }
unsigned ntohl(unsigned value) { return __builtin_bswap32(value); }
