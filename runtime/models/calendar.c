/* Dates. Their parts are guessed. */

typedef __propter_size_t size_t;

enum { NUMBERS_IN_DATE = 9, LONGEST_ZONE = 6, LENGTH_OF_TEXT = 25 };

struct date {
    int second, minute, hour, day, month, year, weekday, day_of_year, is_summer;
    long offset;
    const char *zone;
};

void __propter_read_bytes(const void *data, size_t size), __propter_guess_bytes(void *data, size_t size);
void __propter_hook_errno_guessed(void);
size_t strftime(char *text, size_t room, const char *format, const struct date *date);

/* The first of January 1970 in Greenwich, where the clocks start. Tells whether that is the date. */
static int give_usual(long long seconds, struct date *date) {
    if (seconds < 0 || seconds >= 86400 || __propter_any(0, 1))
        return 0;
    date->second = seconds % 60, date->minute = seconds / 60 % 60, date->hour = seconds / 3600;
    date->day = 1, date->year = 70, date->weekday = 4, date->zone = "GMT";
    date->month = date->day_of_year = date->is_summer = date->offset = 0;
    return 1;
}

struct date *gmtime_r(const long *time, struct date *date) {
    __propter_replay_result();
    long long seconds = *time;
    if (__propter_trusts_all() && give_usual(seconds, date))
        return date;
    if (seconds < -60000000000000000 || seconds > 60000000000000000)
        __propter_unmodelled("a date whose year may not fit an `int`");
    date->second = __propter_guess("the parts of a date", 0, 60);
    date->minute = __propter_guess("the parts of a date", 0, 59);
    date->hour = __propter_guess("the parts of a date", 0, 23);
    date->day = __propter_guess("the parts of a date", 1, 31);
    date->month = __propter_guess("the parts of a date", 0, 11);
    /* No clock gives a time outside this range. */
    if (seconds >= 0 && seconds <= 9000000000)
        date->year = __propter_guess("the parts of a date", 69, 356);
    else
        date->year = __propter_guess("the parts of a date", -2000000000, 2000000000);
    date->weekday = __propter_guess("the parts of a date", 0, 6);
    date->day_of_year = __propter_guess("the parts of a date", 0, 365);
    date->is_summer = date->offset = 0;
    date->zone = "GMT";
    return date;
}

/* Each thread guesses the zone's name for itself, so that nothing races on it. */
struct date *localtime_r(const long *time, struct date *date) {
    static _Thread_local char zone[LONGEST_ZONE + 1];
    if (__propter_trusts_all() && give_usual(*time, date))
        return date;
    gmtime_r(time, date);
    date->is_summer = __propter_guess("the parts of a date", 0, 1);
    date->offset = __propter_guess("the parts of a date", -100000, 100000);
    for (int i = 0; i < LONGEST_ZONE; i++)
        zone[i] = __propter_guess("the name of the time zone", 0, 127);
    date->zone = zone;
    return date;
}

/* Both give the same object, on which two threads race. */
static struct date date_state;

struct date *gmtime(const long *time) { return gmtime_r(time, &date_state); }
struct date *localtime(const long *time) { return localtime_r(time, &date_state); }

/* It puts the parts into their ranges, unless it fails. */
static long to_seconds(struct date *date, int is_local) {
    long now = 0;
    __propter_read_bytes(date, NUMBERS_IN_DATE * sizeof(int));
    is_local ? localtime_r(&now, date) : gmtime_r(&now, date);
    __propter_guess_bytes(date, NUMBERS_IN_DATE * sizeof(int));
    __propter_hook_errno_guessed();
    return __propter_guess("which time a date stands for", -9223372036854775807 - 1, 9223372036854775807);
}

long mktime(struct date *date) { return to_seconds(date, 1); }
long timegm(struct date *date) { return to_seconds(date, 0); }

/* The text has a fixed length only if each part of the date is in its range. */
char *asctime_r(const struct date *date, char *text) {
    __propter_replay_result();
    int is_plain = (date->year >= -900) & (date->year <= 8099) & (date->day >= 0) & (date->day < 100);
    if (!is_plain || (unsigned)date->hour > 99 || (unsigned)date->minute > 99 || (unsigned)date->second > 99)
        __propter_unmodelled("the text of a date whose parts are out of range");
    __propter_read_bytes(date, NUMBERS_IN_DATE * sizeof(int));
    if (__propter_trusts_all() && strftime(text, LENGTH_OF_TEXT + 1, "%a %b %e %T %Y\n", date))
        return text;
    for (int i = 0; i < LENGTH_OF_TEXT - 1; i++)
        text[i] = __propter_guess("the text of a date", ' ', 'z');
    text[LENGTH_OF_TEXT - 1] = '\n', text[LENGTH_OF_TEXT] = 0;
    return text;
}

char *ctime_r(const long *time, char *text) {
    struct date date;
    return asctime_r(localtime_r(time, &date), text);
}

static char date_text_state[LENGTH_OF_TEXT + 1];

char *asctime(const struct date *date) { return asctime_r(date, date_text_state); }
char *ctime(const long *time) { return asctime(localtime(time)); }
