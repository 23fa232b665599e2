/* Each call here is a note for the trace of a run. It tells a native replay what a library call has done. */

/* The call takes effect now, and its order among other threads' calls matters. */
void __propter_note_effect(void) {}

/* The replay needs this number to do what the call does. */
void __propter_note_detail(int number) {}

/* The thread now runs the handler of this signal. For the number 32, as in glibc, it is cancelled instead. */
void __propter_note_handler(int number) {}

/* The thread is cancelled in this call. */
void __propter_note_cancellation(void) {}

/* The call fails because a handler has run. */
void __propter_note_interruption(void) {}

/* These two are for the analyses. A trusted function gets this pointer, and may hand it back. */
void __propter_note_handed(const void *pointer) {}

/* This function may be a handler from now on. */
void __propter_note_action(void *handler) {}
