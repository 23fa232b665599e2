/* longjmp. It only notes where the jump leads. Lowering then has each call return at once, up to the function that
 * has called setjmp. The hooks do nothing in a program without a longjmp. */

/* The words of a jmp_buf. The place is a number that lowering gives each setjmp, from 1 on. */
enum { PLACE, DEPTH, THREAD };

/* How many calls of functions with a setjmp this thread is in. */
static _Thread_local int depth;
/* While a jump is under way, its value is not zero. */
static _Thread_local int value, target_place, target_depth;
static _Thread_local long *target;

void __propter_hook_enter_frame(void) { depth++; }
void __propter_hook_leave_frame(void) { depth--; }

void __propter_hook_save_frame(long *buffer) {
    buffer[DEPTH] = depth;
    buffer[THREAD] = __propter_self();
}

int __propter_is_jumping(void) { return value != 0; }

/* The place that the jump leads to, or 0 if that is in a caller. */
int __propter_hook_landing_place(void) { return target_depth == depth ? target_place : 0; }

long *__propter_hook_jump_buffer(void) { return target; }

int __propter_hook_land(void) {
    int given = value;
    value = target_place = target_depth = 0;
    target = 0;
    return given;
}

void longjmp(long *buffer, int given) {
    if (buffer[THREAD] != __propter_self() || buffer[PLACE] < 1 || buffer[DEPTH] < 1 || buffer[DEPTH] > depth)
        __propter_unmodelled("a `longjmp` to a function that this thread is not in");
    target = buffer;
    target_place = buffer[PLACE];
    target_depth = buffer[DEPTH];
    value = given ? given : 1;
}

void _longjmp(long *buffer, int given) { longjmp(buffer, given); }
void siglongjmp(long *buffer, int given) { longjmp(buffer, given); }
