/* getopt on the program's own command line, which may hold any options in any order. They are chosen apart from the
 * characters of the arguments. */

enum { LONGEST_CLUSTER = 131072 };

char *__propter_any_text(void);
int __propter_is_command_line(char *const *list);

char *optarg = 0;
int optind = 1;
int opterr = 1;
int optopt = '?';

/* How many more options the current argument has, as in `-abc`. */
static int left_in_cluster;
/* The operands that have been passed. In the end they are moved behind the options. */
static int skipped;

static int end_options(int next) {
    optind = next - skipped;
    skipped = 0;
    return -1;
}

static const char *find(const char *options, int letter) {
    for (; *options; options++)
        if (*options == letter && letter != ':' && letter != ';')
            return options;
    return 0;
}

int getopt(int count, char *const *arguments, const char *options) {
    int letter = __propter_any(-128, 127), next = optind;
    optarg = 0;
    if (next < 1 || *options == '-')
        __propter_unmodelled("`getopt` after a reset, or with `-` before its options");
    if (next >= count)
        return end_options(next);
    if (!__propter_is_command_line(arguments))
        __propter_unmodelled("`getopt` on arguments that the program has made");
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
    letter = __propter_select(letter, letter, '?');
    const char *option = find(options, letter);
    if (option && option[1] == ':') {
        if (option[2] == ':')
            __propter_unmodelled("`getopt` with an optional value");
        int is_apart = __propter_any(0, 1);
        left_in_cluster = 0;
        if (is_apart && next + 1 == count) {
            optind = count, optopt = letter;
            return *options == ':' ? ':' : '?';
        }
        optind = next + 1 + is_apart;
        optarg = __propter_any_text();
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
