/* getopt and getopt_long on a list whose texts are known. It is read and reordered as glibc does without
 * POSIXLY_CORRECT. */

enum { NO_VALUE, NEEDS_VALUE };

struct option {
    const char *name;
    int takes_value, *flag, result;
};

extern char *optarg;
extern int optind, optopt;

const char *__propter_find_option(const char *options, int letter);
int __propter_report_option(const struct option *names, int chosen, int *index);

/* What is left of the current argument. */
static char *cluster;
/* The operands that have been passed lie between these two. */
static int first_operand = 1, last_operand = 1;

static int is_operand(const char *argument) { return argument[0] != '-' || !argument[1]; }

/* Moves the options that have been read since to before those operands. */
static void reorder(char **arguments) {
    for (; last_operand < optind; first_operand++, last_operand++) {
        char *moved = arguments[last_operand];
        for (int i = last_operand; i > first_operand; i--)
            arguments[i] = arguments[i - 1];
        if (first_operand < last_operand)
            arguments[first_operand] = moved;
    }
}

/* Goes to the next argument that has options, and tells whether there is one. */
static int advance(int count, char **arguments, int keeps_order) {
    last_operand = last_operand > optind ? optind : last_operand;
    first_operand = first_operand > optind ? optind : first_operand;
    reorder(arguments);
    while (!keeps_order && optind < count && is_operand(arguments[optind]))
        last_operand = ++optind;
    if (optind < count && arguments[optind][0] == '-' && arguments[optind][1] == '-' && !arguments[optind][2]) {
        optind++;
        reorder(arguments);
        last_operand = optind = count;
    }
    if (optind >= count && first_operand != last_operand)
        return optind = first_operand, 0;
    return optind < count && !is_operand(arguments[optind]);
}

static int are_alike(const struct option *a, const struct option *b) {
    return a->takes_value == b->takes_value && a->flag == b->flag && a->result == b->result;
}

/* A name may be cut short, if that leaves no doubt. -1 if there is no such option. */
static int find_name(const struct option *names, const char *name, int length) {
    int found = -1, is_ambiguous = 0;
    for (int i = 0; names[i].name; i++) {
        int same = 0;
        while (same < length && names[i].name[same] == name[same])
            same++;
        if (same == length && !names[i].name[same])
            return i;
        if (same == length && found < 0)
            found = i;
        else if (same == length)
            is_ambiguous |= !are_alike(&names[found], &names[i]);
    }
    return is_ambiguous ? -1 : found;
}

static int long_option(int count, char **arguments, int lacks_value, const struct option *names, int *index) {
    char *name = arguments[optind++] + 2;
    int length = 0;
    while (name[length] && name[length] != '=')
        length++;
    int chosen = find_name(names, name, length);
    if (chosen < 0)
        return optopt = 0, '?';
    if (name[length]) {
        if (names[chosen].takes_value == NO_VALUE)
            return optopt = names[chosen].result, '?';
        optarg = name + length + 1;
    } else if (names[chosen].takes_value == NEEDS_VALUE) {
        if (optind == count)
            return optopt = names[chosen].result, lacks_value;
        optarg = arguments[optind++];
    }
    return __propter_report_option(names, chosen, index);
}

static int short_option(int count, char **arguments, int lacks_value, const char *options) {
    int letter = *cluster++;
    const char *option = __propter_find_option(options, letter);
    optind += !*cluster;
    if (!option)
        return optopt = letter, '?';
    if (option[1] != ':')
        return letter;
    char *rest = cluster;
    cluster = 0;
    if (*rest)
        optarg = rest, optind++;
    else if (option[2] != ':' && optind == count)
        return optopt = letter, lacks_value;
    else if (option[2] != ':')
        optarg = arguments[optind++];
    return letter;
}

int __propter_next_given_option(int count, char **arguments, const char *options, const struct option *names, int *index) {
    int keeps_order = *options == '+', lacks_value = options[keeps_order] == ':' ? ':' : '?';
    if (count < 1)
        return -1;
    optarg = 0;
    if (!optind)
        optind = first_operand = last_operand = 1, cluster = 0;
    if (!cluster || !*cluster) {
        if (!advance(count, arguments, keeps_order))
            return -1;
        if (names && arguments[optind][1] == '-')
            return long_option(count, arguments, lacks_value, names, index);
        cluster = arguments[optind] + 1;
    }
    return short_option(count, arguments, lacks_value, options + keeps_order);
}
