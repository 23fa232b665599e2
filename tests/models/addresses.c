#include "notes.h"
#include <arpa/inet.h>
#include <net/if.h>
#include <netdb.h>
#include <string.h>

int main(void) {
  struct in_addr address;
  struct in6_addr wide;
  char text[16];
  const char *samples[] = {"1.2.3.255", "1.2.3.256", "01.2.3.4", "1.2.3", "1.2.3.4.", "0.0.0.0", ""};
  for (int i = 0; i < 7; i++)
    address.s_addr = 7, EXACT(inet_pton(AF_INET, samples[i], &address)), EXACT(address.s_addr);
  EXACT(inet_aton("10.0.0.1", &address)), EXACT(address.s_addr), EXACT(inet_addr("10.0.0.2")), ALLOWED(inet_addr("0x7f.1"));
  FAILS_EXACTLY(inet_pton(99, "", &address)), FAILS_EXACTLY(!inet_ntop(99, &address, text, sizeof text));
  ALLOWED(inet_pton(AF_INET6, "::1", &wide)), ALLOWED(wide.s6_addr[15]);
  EXACT(inet_ntop(AF_INET, &address, text, sizeof text) == text), ALLOWED(text[2]), ALLOWED(inet_ntoa(address)[0]);
  FAILS(!inet_ntop(AF_INET, &address, text, 2)), ALLOWED(if_nametoindex(""));
  ALLOWED(gai_strerror(EAI_NONAME)[0]), ALLOWED(hstrerror(1)[0]), ALLOWED(strsignal(2)[0]);
}
