#include "notes.h"
#include <stdlib.h>

int main(void) {
  const char *texts[] = {"", " \t-42x", "+7", "-", "0x1fg", "0x", "017", "z9", "4294967297", "9223372036854775807",
                         "-9223372036854775808", "-9223372036854775809", "18446744073709551615", "-1"};
  char *end;
  for (int i = 0; i < 14; i++) {
    const char *text = texts[i];
    errno = 0;
    EXACT(strtol(text, &end, 0)), EXACT(end - text), EXACT(strtoll(text, &end, 16)), EXACT(end - text), EXACT(errno);
    errno = 0;
    EXACT(strtoul(text, &end, 10)), EXACT(end - text), EXACT(errno), EXACT(strtoull(text, NULL, 36));
    EXACT(atoi(text)), EXACT(atol(text)), EXACT(atoll(text));
  }
  const char *huge = "-18446744073709551616";
  FAILS_EXACTLY(strtol(huge, NULL, 10)), FAILS_EXACTLY(strtoll(huge + 1, NULL, 10));
  FAILS_EXACTLY(strtoul(huge, NULL, 10)), FAILS_EXACTLY(strtoull(huge + 1, NULL, 10));
  FAILS_EXACTLY(atoi(huge)), FAILS_EXACTLY(atol(huge)), FAILS_EXACTLY(atoll(huge));
  FAILS_EXACTLY(strtol("1", NULL, 1)), FAILS_EXACTLY(strtol("1", NULL, 37));
  EXACT(abs(-3)), EXACT(labs(-4)), EXACT(llabs(5));

  unsigned seed = 99;
  for (int i = 0; i < 4; i++)
    EXACT(rand_r(&seed)), EXACT(seed);
  ALLOWED(rand()), ALLOWED(random()), ALLOWED(lrand48()), ALLOWED(mrand48());
  ALLOWED_BITS(drand48()), ALLOWED_BITS(drand48());
  srand(5), srandom(5), srand48(5);
  ALLOWED(rand()), ALLOWED(lrand48());
}
