// expect: unreach-call=holds
// -DARMED: unreach-call=violated
#include <stdlib.h>

void reach_error(void) { abort(); }
void ignore(void) {}

int main(void) {
  void (*handlers[])(void) = {ignore, abort, reach_error};
#ifdef ARMED
  handlers[rand() % 3](); // ARMED
#else
  handlers[rand() % 2]();
#endif
}
