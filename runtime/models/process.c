/* The end of the program. */

void __propter_hook_exit(void), __propter_check_handler_of_abort(void);

void __propter_exit(void) {
    __propter_hook_exit();
    __propter_run_destructors();
    __propter_end_program();
}

void exit(int status) { __propter_exit(); }
void _exit(int status) { __propter_end_program(); }
void _Exit(int status) { __propter_end_program(); }
void quick_exit(int status) { __propter_end_program(); }

void abort(void) {
    if (__propter_sets_actions())
        __propter_check_handler_of_abort();
    __propter_abort();
}
