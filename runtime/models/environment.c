/* The environment. A variable gets any value, or none, when the program first names it, and keeps that. */

typedef __propter_size_t size_t;

enum { EINVAL = 22 };

struct variable {
    struct variable *_Atomic next;
    char *_Atomic value;
    char name[];
};

char *__propter_any_text(void);
void __propter_hook_errno_when(int has_failed, int number);

static struct variable *_Atomic variables;
/* A change of the environment races with every other use of it. */
static char environment_state;

static size_t size_of(const char *text) {
    size_t length = 0;
    while (text[length])
        length++;
    return length + 1;
}

static char *copy(char *target, const char *source, size_t size) {
    for (size_t i = 0; i < size; i++)
        target[i] = source[i];
    return target;
}

static int is_named(const struct variable *variable, const char *name) {
    size_t i = 0;
    while (name[i] && name[i] == variable->name[i])
        i++;
    return name[i] == variable->name[i];
}

static struct variable *find(const char *name, int is_set) {
    struct variable *newest = variables;
    for (struct variable *known = newest; known; known = known->next)
        if (is_named(known, name))
            return known;
    size_t size = size_of(name);
    struct variable *added = __propter_allocate_hidden(sizeof *added + size);
    copy(added->name, name, size);
    added->value = is_set ? __propter_any_text() : 0;
    added->next = newest;
    /* If another thread got in between, the same happens in the run where that thread was there first. */
    if (!__atomic_compare_exchange_n(&variables, &newest, added, 0, 5, 5))
        __propter_end_program();
    return added;
}

char *getenv(const char *name) {
    int is_set = __propter_any(0, 1);
    if (__propter_checks_races())
        (void)*(volatile char *)&environment_state;
    return find(name, is_set)->value;
}

char *secure_getenv(const char *name) { return getenv(name); }

/* Fails with EINVAL for an empty name, or one with an equals sign. */
static int may_change(const char *name) {
    int is_valid = name && *name;
    for (; is_valid && *name; name++)
        is_valid = *name != '=';
    __propter_hook_errno_when(!is_valid, EINVAL);
    if (is_valid && __propter_checks_races())
        environment_state = 0;
    return is_valid;
}

int setenv(const char *name, const char *value, int overwrites) {
    if (!may_change(name))
        return -1;
    struct variable *variable = find(name, !overwrites && __propter_any(0, 1));
    size_t size = size_of(value);
    if (overwrites || !variable->value)
        variable->value = copy(__propter_allocate_hidden(size), value, size);
    return 0;
}

int unsetenv(const char *name) {
    if (!may_change(name))
        return -1;
    find(name, 0)->value = 0;
    return 0;
}

/* The variable's value is the rest of this very text. Without an equals sign, the variable is removed. */
int putenv(char *text) {
    size_t length = 0;
    while (text[length] && text[length] != '=')
        length++;
    char *name = copy(__propter_allocate_hidden(length + 1), text, length);
    if (!text[length])
        return unsetenv(name), 0;
    if (!length)
        __propter_unmodelled("a variable without a name");
    may_change(name);
    find(name, 0)->value = text + length + 1;
    return 0;
}
