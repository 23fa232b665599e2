/* The end of the program, errno, and random numbers. */

void __propter_hook_exit(void);

void __propter_exit(void) {
    __propter_hook_exit();
    __propter_run_destructors();
    __propter_end_program();
}

void exit(int status) { __propter_exit(); }
void _exit(int status) { __propter_end_program(); }
void _Exit(int status) { __propter_end_program(); }
void quick_exit(int status) { __propter_end_program(); }
void abort(void) { __propter_abort(); }

static _Thread_local int error_number;
int *__errno_location(void) { return &error_number; }

int rand(void) { return __propter_any(0, 2147483647); }
long random(void) { return __propter_any(0, 2147483647); }
void srand(unsigned seed) {}
void srandom(unsigned seed) {}

int rand_r(unsigned *seed) {
  *seed = __propter_any(0, 4294967295);
  return rand();
}

int getpid(void) {
    static _Atomic int number;
    int none = 0;
    __atomic_compare_exchange_n(&number, &none, __propter_any(1, 4194304), 0, 5, 5);
    return number;
}
