// input: 12 \1w ab\ncdefghijklmn
#include "notes.h"

int main(void) {
  char word[4], line[4], items[4] = {0};
  int number;
  ALLOWED(scanf("%d %3s ", &number, word)), ALLOWED(number), ALLOWED(word[0]), ALLOWED(word[2]);
  ALLOWED(!fgets(line, sizeof line, stdin));
  ALLOWED_TEXT(line);
  EXACT(!fgets(line, 1, stdin)), EXACT(line[0]), EXACT(!fgets(line, 0, stdin));
  ALLOWED(getchar()), ALLOWED(getc(stdin)), ALLOWED(fgetc(stdin)), ALLOWED(getchar_unlocked());
  ALLOWED(getc_unlocked(stdin));
  ALLOWED(fscanf(stdin, "%c", line)), ALLOWED(line[0]), ALLOWED(fread(line, 1, 3, stdin)), ALLOWED(line[2]);
  ALLOWED(feof(stdin)), ALLOWED(ferror(stdin));
  ALLOWED(fread(items, 2, 2, stdin)), ALLOWED(items[2]), ALLOWED(items[3]), ALLOWED(ferror(stdin)), EXACT(feof(stdin));
  ALLOWED(fseek(stdin, 1, SEEK_SET)), EXACT(feof(stdin)), ALLOWED(ftell(stdin)), ALLOWED(ftello(stdin));
  rewind(stdin), EXACT(ferror(stdin));
  FAILS(fseek(stdin, -9, SEEK_SET));
  ALLOWED(read(0, line, 2)), FAILS_EXACTLY(read(-1, line, 2));

  NATIVELY(fflush(stdin); dup2(open(".", O_RDONLY), 0));
  FAILS(getchar()), FAILS(getc(stdin)), FAILS(fgetc(stdin)), FAILS(getchar_unlocked()), FAILS(getc_unlocked(stdin));
  FAILS(__uflow(stdin));
  FAILS(!fgets(line, sizeof line, stdin)), FAILS(fread(line, 1, 1, stdin)), FAILS(read(0, line, 1));
  FAILS(scanf("%d", &number)), FAILS(fscanf(stdin, "%d", &number)), EXACT(ferror(stdin));

  FILE *other = fopen("/dev/null", "r");
  ALLOWED(!other), ALLOWED(fileno(other)), EXACT(other == stdin), EXACT(feof(other));
  NATIVELY(close(fileno(other)));
  FAILS(ftell(other)), FAILS(ftello(other));
}
