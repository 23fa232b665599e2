/* Dates, and dates as text. Their parts and characters are guessed. */

typedef __propter_size_t size_t;

enum { NUMBERS_IN_DATE = 9, LONGEST_ZONE = 6 };

struct date {
    int second, minute, hour, day, month, year, weekday, day_of_year, is_summer;
    long offset;
    const char *zone;
};

void __propter_read_string(const char *text);

struct date *gmtime_r(const long *time, struct date *date) {
    __propter_replay_result();
    long long seconds = *time;
    if (seconds < -60000000000000000 || seconds > 60000000000000000)
        __propter_unmodelled("a date whose year may not fit an `int`");
    date->second = __propter_guess("the parts of a date", 0, 60);
    date->minute = __propter_guess("the parts of a date", 0, 59);
    date->hour = __propter_guess("the parts of a date", 0, 23);
    date->day = __propter_guess("the parts of a date", 1, 31);
    date->month = __propter_guess("the parts of a date", 0, 11);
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

/* A result of 0 says that the text did not fit, and then it need not end. */
size_t strftime(char *text, size_t room, const char *format, const volatile int *date) {
    __propter_read_string(format);
    for (int i = 0; i < NUMBERS_IN_DATE && (__propter_checks_races() || __propter_checks_memory()); i++)
        (void)date[i];
    size_t length = __propter_guess("the text that `strftime` gives", 0, 2147483647);
    length = __propter_select(length < room, length, 0);
    for (size_t i = 0; i < room; i++)
        text[i] = __propter_select((i > 0) & (i == length), 0, __propter_guess("the text that `strftime` gives", -128, 127));
    return length;
}
