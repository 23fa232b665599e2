/* Libraries that are loaded at run time. A use of what `dlsym` finds in one is not modelled. */

void __propter_read_string(const char *text), __propter_hook_errno_guessed(void);
char *__propter_guess_message(void);

void *dlopen(const char *path, int flags) {
    __propter_list_assumption("a library that `dlopen` loads changes nothing by itself");
    if (path)
        __propter_read_string(path);
    __propter_hook_errno_guessed();
    return __propter_any(0, 1) ? __propter_allocate_hidden(1) : 0;
}

char *dlerror(void) { return __propter_guess("what `dlerror` gives", 0, 1) ? __propter_guess_message() : 0; }
