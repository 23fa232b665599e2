/* With -O, the C library would replace its functions by inline copies and by fortified wrappers. They do what the
   functions do, or abort where those have undefined behaviour. So the library is told nothing of -O, and calls reach
   their models. The program still sees both macros. */
#pragma push_macro("__OPTIMIZE__")
#pragma push_macro("_FORTIFY_SOURCE")
#undef __OPTIMIZE__
#undef _FORTIFY_SOURCE
#include_next <features.h>
#pragma pop_macro("_FORTIFY_SOURCE")
#pragma pop_macro("__OPTIMIZE__")
