// The least that a client can do, to show what a machine allows: it spins over 64 connections, and
// neither parses nor times anything. It prints its requests and its seconds.
//
//   bare-client SECONDS PORT         a closed loop
//   bare-client SECONDS PORT RATE    Poisson arrivals
#include <arpa/inet.h>
#include <math.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>

enum { connections = 64 };

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec * 1e-9;
}

int main(int argc, char **argv) {
  static const char request[] = "GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n";
  if (argc < 3) return 2;
  double length = atof(argv[1]), rate = argc > 3 ? atof(argv[3]) : 0;
  struct sockaddr_in to = {AF_INET, htons(atoi(argv[2])), {htonl(INADDR_LOOPBACK)}};
  int sockets[connections], on = 1;
  for (int i = 0; i < connections; i++) {
    sockets[i] = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(sockets[i], IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    setsockopt(sockets[i], IPPROTO_TCP, TCP_CONGESTION, "reno", 4);
    if (connect(sockets[i], (struct sockaddr *)&to, sizeof to)) return 1;
  }
  long sent = 0;
  double began = now(), due = began;
  for (int i = 0; now() < began + length; i = (i + 1) % connections) {
    char reply[4096];
    if (rate > 0) {
      for (due -= log(1 - drand48()) / rate; now() < due;) {}
    } else if (sent >= connections && recv(sockets[i], reply, sizeof reply, MSG_DONTWAIT) <= 0) continue;
    if (send(sockets[i], request, sizeof request - 1, MSG_NOSIGNAL) < 0) return 1;
    sent++;
  }
  printf("%ld %f\n", sent, now() - began);
}
