/* getopt and getopt_long. The program's own command line may hold any options in any order, which are chosen apart from
 * the characters of the arguments. `given_options.c` reads any other list. */

enum { LONGEST_CLUSTER = 131072 };
enum { NO_VALUE, NEEDS_VALUE };

struct option {
    const char *name;
    int takes_value, *flag, result;
};

char *__propter_any_text(void);
int __propter_is_command_line(char *const *list);
int __propter_next_given_option(int count, char **arguments, const char *options, const struct option *names, int *index);

char *optarg = 0;
int optind = 1;
int opterr = 1;
int optopt = '?';

/* How many more options the current argument has, as in `-abc`. */
static int left_in_cluster;
/* The operands that have been passed. In the end they are moved behind the options. */
static int skipped;
static int has_begun;

static int end_options(int next) {
    optind = next - skipped;
    skipped = 0;
    return -1;
}

const char *__propter_find_option(const char *options, int letter) {
    for (; *options; options++)
        if (*options == letter && letter != ':' && letter != ';')
            return options;
    return 0;
}

int __propter_report_option(const struct option *names, int chosen, int *index) {
    if (index)
        *index = chosen;
    if (!names[chosen].flag)
        return names[chosen].result;
    *names[chosen].flag = names[chosen].result;
    return 0;
}

/* Takes the value from this argument or the next. Tells whether there is one. */
static int take_value(int count, int next) {
    int is_apart = __propter_any(0, 1);
    optind = next + 1;
    if (is_apart && next + 1 == count)
        return 0;
    optind += is_apart;
    optarg = __propter_any_text();
    return 1;
}

/* Past the last name, it is one that is unknown or ambiguous. */
static int any_long_option(int count, int next, const char *options, const struct option *names, int *index) {
    int chosen = 0;
    while (names[chosen].name && __propter_any(0, 1))
        chosen++;
    optind = next + 1;
    if (!names[chosen].name)
        return optopt = 0, '?';
    if (names[chosen].takes_value == NEEDS_VALUE) {
        if (!take_value(count, next))
            return optopt = names[chosen].result, *options == ':' ? ':' : '?';
    } else if (__propter_any(0, 1)) {
        if (names[chosen].takes_value == NO_VALUE)
            return optopt = names[chosen].result, '?';
        optarg = __propter_any_text();
    }
    return __propter_report_option(names, chosen, index);
}

static int any_short_option(int count, int next, const char *options, int letter) {
    const char *option = __propter_find_option(options, letter);
    if (option && option[1] == ':') {
        left_in_cluster = 0;
        if (option[2] == ':') {
            optind = next + 1;
            optarg = __propter_any(0, 1) ? __propter_any_text() : 0;
        } else if (!take_value(count, next)) {
            optopt = letter;
            return *options == ':' ? ':' : '?';
        }
        return letter;
    }
    int left = __propter_select(left_in_cluster, left_in_cluster - 1, __propter_any(0, LONGEST_CLUSTER));
    left_in_cluster = left;
    optind = next + !left;
    if (option)
        return letter;
    optopt = letter;
    return '?';
}

static int next_option(int count, char *const *arguments, const char *options, const struct option *names, int *index) {
    if (*options == '-')
        __propter_unmodelled("`getopt` with `-` before its options");
    if (!__propter_is_command_line(arguments))
        return __propter_next_given_option(count, (char **)arguments, options, names, index);
    int letter = __propter_any(-128, 127), next = optind;
    optarg = 0;
    /* To start anew is nothing special at the start. */
    if (__propter_trusts_all() && !next && !has_begun)
        optind = next = 1;
    if (__propter_trusts_all())
        has_begun = 1;
    if (next < 1)
        __propter_unmodelled("`getopt` on any command line after a reset");
    if (next >= count)
        return end_options(next);
    /* Only operands are left, or they follow `--`. */
    if (!left_in_cluster && !letter)
        return end_options(next + __propter_any(0, 1));
    if (*options == '+') {
        options++;
    } else if (!left_in_cluster) {
        int operands = __propter_any(0, 2147483647);
        if (operands < count - next)
            next += operands, skipped += operands;
    }
    if (names && !left_in_cluster && letter == '-')
        return any_long_option(count, next, options, names, index);
    return any_short_option(count, next, options, __propter_select(letter, letter, '?'));
}

int getopt(int count, char *const *arguments, const char *options) { return next_option(count, arguments, options, 0, 0); }

int getopt_long(int count, char *const *arguments, const char *options, const struct option *names, int *index) {
    return next_option(count, arguments, options, names, index);
}
