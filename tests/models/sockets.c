#include "notes.h"
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>

/* The sockets are local, and lie in the test's own folder. The model is spared the peer, so that nothing is a guess. */
static struct sockaddr_un address = {AF_UNIX, "socket"};
static struct sockaddr found;
static socklen_t room;
static char text[2];
static struct iovec pieces[] = {{text, 1}, {text + 1, 1}};
static int number;

#define ALL(NOTE, server, peer) \
  NOTE(send(peer, "a", 1, 0)), NOTE(sendto(peer, "b", 1, 0, NULL, 0)), NOTE(writev(peer, pieces, 2)); \
  NOTE(recv(peer, text, 1, 0)), NOTE(recvfrom(peer, text, 1, 0, NULL, NULL)), NOTE(readv(peer, pieces, 2)); \
  room = 2, NOTE(getsockname(peer, &found, &room)), room = 2, NOTE(getpeername(peer, &found, &room)); \
  room = sizeof number, NOTE(getsockopt(peer, SOL_SOCKET, SO_TYPE, &number, &room)); \
  NOTE(setsockopt(peer, SOL_SOCKET, SO_REUSEADDR, &number, sizeof number)), NOTE(ioctl(peer, FIONREAD, &number)); \
  NOTE(fcntl(peer, F_GETFL)), NOTE(fcntl64(peer, F_SETFD, FD_CLOEXEC)), NOTE(shutdown(peer, SHUT_WR)); \
  NOTE(listen(server, 2)), NOTE(accept4(server, NULL, NULL, 0) < 0);

int main(void) {
  int server = socket(AF_UNIX, SOCK_STREAM, 0), client = socket(AF_UNIX, SOCK_STREAM, 0);
  ALLOWED(server < 0 || client < 0), ALLOWED(bind(server, (void *)&address, sizeof address)), ALLOWED(listen(server, 2));
  ALLOWED(connect(client, (void *)&address, sizeof address));
  NATIVELY(connect(socket(AF_UNIX, SOCK_STREAM, 0), (void *)&address, sizeof address); write(client, "wxyz12", 6));
  room = 2;
  int peer = accept(server, &found, &room);
  ALLOWED(peer < 0), ALLOWED(room), ALLOWED(found.sa_family);
  struct pollfd request = {peer, POLLIN};
  ALLOWED(poll(&request, 1, -1)), ALLOWED(request.revents);
  ALL(ALLOWED, server, peer)
  ALLOWED(text[1]), ALLOWED(number);
  ALL(FAILS, 999, 999)
  FAILS(socket(-1, 0, 0)), FAILS(accept(999, NULL, NULL));
  FAILS(bind(999, (void *)&address, sizeof address)), FAILS(connect(999, (void *)&address, sizeof address));
}
