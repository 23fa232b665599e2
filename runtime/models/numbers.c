/* Absolute values, and numbers from text. */

enum { EINVAL = 22, ERANGE = 34 };
typedef unsigned long long magnitude;

void __propter_hook_errno_when(int has_failed, int number);
int __propter_knows_number(const char *text, int base);
long long __propter_number_of(const char *text);
int __propter_length_of_number(const char *text);
void __propter_note_number(const char *text, int length, int is_negative, magnitude value, int overflows);

int abs(int value) {
  if (value == -2147483647 - 1)
    __propter_overflow();
  return value < 0 ? -value : value;
}

long long llabs(long long value) {
  if (value == -9223372036854775807 - 1)
    __propter_overflow();
  return value < 0 ? -value : value;
}

long labs(long value) { return sizeof value == sizeof(int) ? abs(value) : llabs(value); }

static int digit_of(int character) {
    if (character >= '0' && character <= '9')
        return character - '0';
    if (character >= 'a' && character <= 'z')
        return character - 'a' + 10;
    return character >= 'A' && character <= 'Z' ? character - 'A' + 10 : 36;
}

/* A text from outside spells any number of the type. One at the type's limit may stand for one beyond it. */
static magnitude parse_outside(const char *text, char **end, magnitude highest, int is_signed) {
    int length = end ? __propter_length_of_number(text) : 0;
    if (end)
        *end = (char *)text + length;
    if (end && !length)
        return 0;
    magnitude value = __propter_number_of(text), all = is_signed ? 2 * highest + 1 : highest, bits = value & all;
    int is_negative = bits > highest, overflows = (bits - is_negative == highest) & __propter_any(0, 1);
    __propter_hook_errno_when(overflows, ERANGE);
    __propter_note_number(text, length, is_negative, __propter_select(is_negative, all - bits + 1, bits), overflows);
    return value;
}

/* Past `highest`, or `highest + 1` below zero if `is_signed`, the result is that limit. */
static magnitude parse(const char *text, char **end, int base, magnitude highest, int is_signed) {
    if (base < 0 || base == 1 || base > 36) {
        __propter_hook_errno_when(1, EINVAL);
        return 0;
    }
    if (__propter_knows_number(text, base))
        return parse_outside(text, end, highest, is_signed);
    const char *at = text, *after = text;
    while (*at == ' ' || (*at >= 9 && *at <= 13))
        at++;
    int is_negative = *at == '-', is_too_large = 0;
    at += *at == '-' || *at == '+';
    if ((base == 0 || base == 16) && at[0] == '0' && (at[1] == 'x' || at[1] == 'X') && digit_of(at[2]) < 16)
        at += 2, base = 16;
    if (base == 0)
        base = *at == '0' ? 8 : 10;
    magnitude value = 0, limit = highest + (is_signed && is_negative);
    for (int digit; (digit = digit_of(*at)) < base; after = ++at) {
        is_too_large |= value > (limit - digit) / base;
        value = is_too_large ? limit : value * base + digit;
    }
    if (end)
        *end = (char *)after;
    __propter_hook_errno_when(is_too_large, ERANGE);
    return is_negative && (is_signed || !is_too_large) ? -value : value;
}

long strtol(const char *text, char **end, int base) { return parse(text, end, base, -1UL / 2, 1); }
long long strtoll(const char *text, char **end, int base) { return parse(text, end, base, -1ULL / 2, 1); }
unsigned long strtoul(const char *text, char **end, int base) { return parse(text, end, base, -1UL, 0); }
magnitude strtoull(const char *text, char **end, int base) { return parse(text, end, base, -1ULL, 0); }

int atoi(const char *text) { return strtol(text, 0, 10); }
long atol(const char *text) { return strtol(text, 0, 10); }
long long atoll(const char *text) { return strtoll(text, 0, 10); }

struct division {
    int quotient, remainder;
};

struct long_division {
    long quotient, remainder;
};

struct division div(int a, int b) { return (struct division){a / b, a % b}; }
struct long_division ldiv(long a, long b) { return (struct long_division){a / b, a % b}; }
