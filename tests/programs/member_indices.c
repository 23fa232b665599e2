// An index must stay in an array that is a member, however it is written. The last member may be longer than it says.
// expect: memory=holds
// -DCONSTANT: memory=violated
// -DBEFORE: memory=violated
// -DSUM: memory=violated
// -DROW: memory=violated
// -DNESTED: memory=violated
#include <stdlib.h>

struct label { int length; char text[4]; };
struct user { int id; char name[8]; char grid[2][3]; struct label label; int age; };
struct message { int length; char text[1]; };

int main(void) {
  struct user user = {0};
  struct message *message = malloc(sizeof *message + 8);
  char *end = &user.name[8], *rows_end = user.grid[2];
  user.name[7] = *(user.name + 7) = user.grid[1][2] = user.label.text[3] = message->text[6] = end[-1];
#if defined CONSTANT
  user.name[8] = 0; // CONSTANT
#elif defined BEFORE
  user.name[-1] = 0; // BEFORE
#elif defined SUM
  *(sizeof user.name + user.name) = 0; // SUM
#elif defined ROW
  user.grid[1][3] = 0; // ROW
#elif defined NESTED
  user.label.text[4] = 0; // NESTED
#endif
  free(message);
}
