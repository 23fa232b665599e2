/* Files, hosts, users and other processes. The plan has the results, and these hooks make the objects that it cannot name. */

#include <arpa/inet.h>
#include <dirent.h>
#include <errno.h>
#include <netdb.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "crash.h"
#include "events.h"
#include "library.h"
#include "locks.h"

enum { PAGE = 4096, MOST_FORK_HANDLERS = 32 };

static struct hostent host_state;
static struct passwd named_user_state, numbered_user_state;

void make_database_variables(void) { VARIABLE(host_state), VARIABLE(named_user_state), VARIABLE(numbered_user_state); }

/* Not even a run that has left its plan gets to make these calls. */
#define ONLY_PLANNED(name) \
  long HOOK(name)(void) { return has_planned_input(HOOKED) ? take_input(HOOKED) : -1; }

ONLY_PLANNED(system)
ONLY_PLANNED(execl)
ONLY_PLANNED(execlp)
ONLY_PLANNED(execv)
ONLY_PLANNED(execve)
ONLY_PLANNED(execvp)
ONLY_PLANNED(connect)
ONLY_PLANNED(bind)
ONLY_PLANNED(ptrace)
ONLY_PLANNED(alarm)
ONLY_PLANNED(openlog)
ONLY_PLANNED(syslog)
ONLY_PLANNED(vsyslog)
ONLY_PLANNED(dlsym)
ONLY_PLANNED(dlclose)

static struct {
  void (*before)(void), (*after)(void);
} fork_handlers[MOST_FORK_HANDLERS];
static int fork_handler_count;

int HOOK(pthread_atfork)(void (*before)(void), void (*after)(void)) {
  before_call(HOOKED);
  if ((before || after) && fork_handler_count < MOST_FORK_HANDLERS)
    fork_handlers[fork_handler_count].before = before, fork_handlers[fork_handler_count++].after = after;
  return 0;
}

pid_t HOOK(fork)(void) {
  int count = fork_handler_count;
  for (int i = count; i-- > 0;)
    if (fork_handlers[i].before)
      fork_handlers[i].before();
  pid_t child = has_planned_input(HOOKED) ? take_input(HOOKED) : -1;
  for (int i = 0; i < count; i++)
    if (fork_handlers[i].after)
      fork_handlers[i].after();
  return child;
}

void HOOK(err)(int status) { take_input(HOOKED), exit(status); }
void HOOK(errx)(int status) { take_input(HOOKED), exit(status); }

static FILE *planned_stream(const char *function) { return take_input(function) ? fopen("/dev/null", "r+") : NULL; }

FILE *HOOK(fopen64)(void) { return planned_stream(HOOKED); }
FILE *HOOK(fdopen)(void) { return planned_stream(HOOKED); }
FILE *HOOK(tmpfile)(void) { return planned_stream(HOOKED); }
FILE *HOOK(popen)(void) { return planned_stream(HOOKED); }
void *HOOK(opendir)(void) { return take_input(HOOKED) ? malloc(1) : NULL; }
void *HOOK(dlopen)(void) { return take_input(HOOKED) ? malloc(1) : NULL; }
const char *HOOK(dlerror)(void) { return take_input(HOOKED) ? "" : NULL; }
const char *HOOK(setlocale)(void) { return take_input(HOOKED) ? "C" : NULL; }
char *HOOK(mkdtemp)(char *name) { return take_input(HOOKED) ? name : NULL; }

/* The object must be there before the plan's stores into it. */
static char *planned_text(const char *function, char *given) {
  char *made = !peek_input(function) ? NULL : given ? given : make_text(function);
  take_input(function);
  return made;
}

void *HOOK(readdir)(void) { return planned_text(HOOKED, NULL); }
void *HOOK(readdir64)(void) { return planned_text(HOOKED, NULL); }
char *HOOK(getcwd)(char *buffer) { return planned_text(HOOKED, buffer); }
char *HOOK(realpath)(const char *path, char *buffer) { return text(path), planned_text(HOOKED, buffer); }
char *HOOK(inet_ntop)(int family, const void *address, char *buffer) { return planned_text(HOOKED, buffer); }

static ssize_t read_line(const char *function, char **line) {
  if (!line || !has_planned_input("a detail"))
    return take_input(function);
  char *block = take_detail() ? make_text(function) : *line;
  ssize_t length = take_input(function);
  *line = block;
  return length;
}

ssize_t HOOK(getline)(char **line) { return read_line(HOOKED, line); }
ssize_t HOOK(getdelim)(char **line) { return read_line(HOOKED, line); }
ssize_t HOOK(__getdelim)(char **line) { return read_line(HOOKED, line); }

static void *map(const char *function, size_t size) {
  if (take_input(function) == -1)
    return MAP_FAILED;
  size = (size + PAGE - 1) / PAGE * PAGE;
  void *start = mmap(NULL, size + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start != MAP_FAILED)
    note_block(start, size), make_objects(self->number, name_of(function), start);
  return start;
}

void *HOOK(mmap)(void *hint, size_t size) { return map(HOOKED, size); }
void *HOOK(mmap64)(void *hint, size_t size) { return map(HOOKED, size); }
int HOOK(munmap)(void *start) { return take_input(HOOKED) ? -1 : (give_up_block(start), 0); }

int HOOK(getaddrinfo)(const char *host, const char *service, const void *hints, struct addrinfo **result) {
  int error = take_input(HOOKED);
  if (error)
    return error;
  *result = NULL;
  for (word count = take_detail(); count > 0; count--) {
    struct addrinfo *entry = (struct addrinfo *)make_text(HOOKED);
    entry->ai_addr = (struct sockaddr *)(entry + 1), entry->ai_addrlen = sizeof(struct sockaddr_in);
    entry->ai_canonname = count == 1 && hints && ((const struct addrinfo *)hints)->ai_flags & AI_CANONNAME ? "" : NULL;
    entry->ai_next = *result, *result = entry;
  }
  return 0;
}

void HOOK(freeaddrinfo)(void) {}

static char **planned_list(const char *function) {
  word count = take_detail();
  char **list = calloc(count + 1, sizeof *list);
  for (word i = 0; i < count; i++)
    list[i] = make_text(function);
  return list;
}

struct hostent *HOOK(gethostbyname)(void) {
  if (!take_input(HOOKED))
    return NULL;
  host_state.h_name = make_text(HOOKED);
  host_state.h_aliases = planned_list(HOOKED), host_state.h_addr_list = planned_list(HOOKED);
  return &host_state;
}

static struct passwd *planned_user(const char *function, struct passwd *user) {
  if (!take_input(function))
    return NULL;
  user->pw_name = make_text(function), user->pw_passwd = make_text(function), user->pw_gecos = make_text(function);
  user->pw_dir = make_text(function), user->pw_shell = make_text(function);
  return user;
}

struct passwd *HOOK(getpwnam)(void) { return planned_user(HOOKED, &named_user_state); }
struct passwd *HOOK(getpwuid)(void) { return planned_user(HOOKED, &numbered_user_state); }

/* The plan has only guesses for these, on which nothing depends. */
#define REAL(call) (planned_or(HOOKED, 0), call)

char *HOOK(inet_ntoa)(struct in_addr address) { return REAL(inet_ntoa(address)); }
in_addr_t HOOK(inet_addr)(const char *start) { return REAL(inet_addr(text(start))); }
int HOOK(inet_aton)(const char *start, struct in_addr *address) { return REAL(inet_aton(text(start), address)); }
int HOOK(inet_pton)(int family, const char *start, void *address) { return REAL(inet_pton(family, text(start), address)); }
double HOOK(strtod)(const char *start, char **end) { return REAL(strtod(text(start), end)); }
float HOOK(strtof)(const char *start, char **end) { return REAL(strtof(text(start), end)); }
double HOOK(atof)(const char *start) { return REAL(atof(text(start))); }
char *HOOK(strerror_r)(int error, char *buffer, size_t room) { return REAL(strerror_r(error, buffer, room)); }
