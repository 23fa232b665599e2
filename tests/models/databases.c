// variants: HOSTS OTHERS
#include "notes.h"
#include <gnu/libc-version.h>
#include <netdb.h>
#include <pwd.h>
#include <sys/sem.h>

/* No host is looked up by a name, so nothing asks the network. */
int main(void) {
#ifdef VARIANT_HOSTS
  char text[16];
  struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM}, *list;
  ALLOWED(getaddrinfo("127.0.0.1", "80", &hints, &list)), ALLOWED(!list->ai_next), ALLOWED(!list->ai_canonname);
  ALLOWED(list->ai_family), ALLOWED(list->ai_addrlen), ALLOWED(list->ai_addr->sa_family);
  ALLOWED(getnameinfo(list->ai_addr, 16, text, sizeof text, NULL, 0, NI_NUMERICHOST)), ALLOWED(text[0]);
  FAILS(getnameinfo(list->ai_addr, 1, text, sizeof text, NULL, 0, NI_NUMERICHOST));
  freeaddrinfo(list), FAILS(getaddrinfo("no number", NULL, &hints, &list));
#else
  FAILS(!gethostbyname("1.2.3.4.5")), ALLOWED(h_errno);
  ALLOWED(gnu_get_libc_version()[0]), ALLOWED(gai_error(&(struct gaicb){0}));
  FAILS(semget(IPC_PRIVATE, -1, 0)), FAILS(semctl(-1, 0, GETVAL)), FAILS(semop(-1, &(struct sembuf){0}, 1));
  struct passwd *user = getpwuid(0);
  ALLOWED(!user), ALLOWED(user->pw_uid), ALLOWED(user->pw_name[0]), FAILS(!getpwnam("")), FAILS(!getpwuid(-2));
#endif
}
