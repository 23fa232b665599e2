/* What the hooks for the C library share. */
#ifndef LIBRARY_H
#define LIBRARY_H

#include <stddef.h>

enum { LONGEST_TEXT = 1 << 17 };

/* Each tells the scheduler of an access, and gives its first argument. */
void *written(void *target, size_t size);
const void *bytes(const void *source, size_t size);
const char *text_up_to(const char *text, size_t most);
const char *text(const char *start);

/* A text from outside, with the contents that the plan has for it. */
char *make_text(const char *maker);

/* Gives a variable of a model its place. */
#define VARIABLE(name) make_objects(1, name_of(#name), &name)
/* Each is null if the program has no need of its file. */
__attribute__((weak)) void make_library_variables(void), make_database_variables(void);

#endif
