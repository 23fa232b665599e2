// variants: 1 2 3 4
// options: --trust all
// guesses: none
#include "notes.h"
#include <arpa/inet.h>
#include <net/if.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <time.h>

static void addresses(void) {
  char text[INET_ADDRSTRLEN];
  struct in_addr address = {0xff0a6400};
  EXACT_TEXT(inet_ntoa(address));
  EXACT_TEXT(inet_ntop(AF_INET, &address, text, sizeof text));
}

static void hosts(void) {
  struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE}, *found;
  int error = getaddrinfo("10.0.0.2", "8080", &hints, &found);
  ALLOWED(error);
  ALLOWED(found->ai_family), ALLOWED(found->ai_protocol), ALLOWED(found->ai_addrlen), ALLOWED(found->ai_flags);
  for (int i = 0; i < 16; i++)
    ALLOWED(((char *)found->ai_addr)[i]);
  struct ifreq request = {.ifr_name = "lo"};
  int peer = socket(AF_UNIX, SOCK_DGRAM, 0);
  ALLOWED(ioctl(peer, SIOCGIFINDEX, &request)), ALLOWED(request.ifr_ifindex);
  FAILS(ioctl(-1, SIOCGIFMTU, &request));
}

static void dates(void) {
  char text[40];
  time_t seconds = 3723;
  struct tm date;
  gmtime_r(&seconds, &date);
  ALLOWED(date.tm_yday), ALLOWED(strftime(text, sizeof text, "%D %y", &date));
  ALLOWED_TEXT(text);
  ALLOWED_TEXT(asctime_r(&date, text));
}

int main(void) {
#if VARIANT == 1
  addresses();
#elif VARIANT == 2
  dates();
#elif VARIANT == 3
  hosts();
#else
  char *end;
  EXACT_BITS(strtod("0.1", &end)), EXACT(*end), EXACT_BITS(strtod("1234.56789 ", &end)), EXACT(*end);
  struct stat status;
  ALLOWED(stat(".", &status)), ALLOWED(S_ISDIR(status.st_mode) ? 1 : 0);
  struct utsname names;
  ALLOWED(uname(&names));
  ALLOWED_TEXT(names.sysname);
  ALLOWED(system("exit 0") ? 1 : 0);
#endif
}
