/* The call itself is the note: from here on, a read of the object at or behind this address depends on a guess. */
void __propter_note_overwritten(void *target) {}
