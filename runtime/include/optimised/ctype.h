/* With -O, the C library would turn `tolower` and `toupper` into macros that read its own tables. */
#pragma push_macro("__OPTIMIZE__")
#undef __OPTIMIZE__
#include_next <ctype.h>
#pragma pop_macro("__OPTIMIZE__")
