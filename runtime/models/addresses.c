/* Internet addresses as text. Four plain numbers with dots between them are read exactly, and the rest is guessed. */

typedef __propter_size_t size_t;

enum { AF_INET = 2, AF_INET6 = 10 };
enum { ENOSPC = 28, EAFNOSUPPORT = 97 };
enum { LONGEST_DOTTED = 16, LONGEST_ADDRESS = 46 };

int __propter_fail(int error);
void __propter_read_string(const char *text), __propter_read_bytes(const void *data, size_t size);
void __propter_guess_bytes(void *data, size_t size), __propter_guess_text(char *text, size_t room);

/* Gives the address as memory holds it, or -1. */
static long long parse_dotted(const char *text) {
    long long address = 0;
    for (int part = 0; part < 4; part++) {
        int number = 0, digits = 0;
        for (; *text >= '0' && *text <= '9'; digits++) {
            if (digits && !number)
                return -1;
            number = 10 * number + *text++ - '0';
            if (number > 255)
                return -1;
        }
        if (!digits || *text++ != (part < 3 ? '.' : 0))
            return -1;
        address += (long long)number << 8 * part;
    }
    return address;
}

static int guess_address(const char *text, void *address, size_t size) {
    __propter_read_string(text);
    __propter_guess_bytes(address, size);
    return __propter_guess("which address a text stands for", 0, 1);
}

int inet_pton(int family, const char *text, unsigned *address) {
    if (family != AF_INET)
        return family == AF_INET6 ? guess_address(text, address, 16) : __propter_fail(EAFNOSUPPORT);
    long long parsed = parse_dotted(text);
    if (parsed >= 0)
        *address = parsed;
    return parsed >= 0;
}

int inet_aton(const char *text, unsigned *address) {
    long long parsed = parse_dotted(text);
    if (parsed < 0)
        return guess_address(text, address, address ? sizeof *address : 0);
    if (address)
        *address = parsed;
    return 1;
}

unsigned inet_addr(const char *text) {
    long long parsed = parse_dotted(text);
    __propter_read_string(text);
    return parsed >= 0 ? parsed : __propter_guess("which address a text stands for", 0, 4294967295);
}

/* The digits take many branches, so this is only for whole applications. */
static char *put_dotted(const unsigned char *address, char *text) {
    char *at = text;
    for (int part = 0; part < 4; part++) {
        int number = address[part];
        if (number >= 100)
            *at++ = '0' + number / 100;
        if (number >= 10)
            *at++ = '0' + number / 10 % 10;
        *at++ = '0' + number % 10;
        *at++ = part < 3 ? '.' : 0;
    }
    return text;
}

const char *inet_ntop(int family, const void *address, char *text, unsigned room) {
    if (__propter_trusts_all() && family == AF_INET && room >= LONGEST_DOTTED)
        return put_dotted(address, text);
    if (family != AF_INET && family != AF_INET6)
        return __propter_fail(EAFNOSUPPORT), (char *)0;
    unsigned longest = family == AF_INET ? LONGEST_DOTTED : LONGEST_ADDRESS;
    __propter_read_bytes(address, family == AF_INET ? 4 : 16);
    if (room < longest && __propter_guess("the text that this call gives", 0, 1))
        return __propter_fail(ENOSPC), (char *)0;
    __propter_guess_text(text, room < longest ? room : longest);
    return text;
}

/* The argument is a struct, and so comes by its address. In glibc each thread has its own text. */
char *inet_ntoa(const void *address) {
    static _Thread_local char text[LONGEST_DOTTED];
    if (__propter_trusts_all())
        return put_dotted(address, text);
    __propter_guess_text(text, sizeof text);
    return text;
}
