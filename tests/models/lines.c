// input: \n:e
#include "notes.h"

int main(void) {
  char *line = NULL;
  size_t room = 0;
  FAILS(getline(NULL, &room, stdin)), FAILS(getdelim(NULL, &room, 0, stdin)), FAILS(__getdelim(NULL, &room, 0, stdin));
  FAILS(fseeko(stdin, -99, SEEK_SET));
  ALLOWED(getline(&line, &room, stdin)), ALLOWED(room), ALLOWED(line[0]), ALLOWED(line[1]);
}
