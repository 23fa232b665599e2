/* sscanf gives any values, whatever its string holds. Those are real if the string is input, and guesses otherwise. */

enum { IS_INPUT = 28 };

int __propter_is_outside_text(const char *text);

void __propter_hook_note_input(const void *text) { __propter_ghost(text, IS_INPUT) = 1; }

int __propter_is_input(const char *text) { return __propter_ghost(text, IS_INPUT) | __propter_is_outside_text(text); }
