// However far an index is out of bounds, it does not lead into another object.
// expect: memory=holds
// -DFAR: memory=violated
char first[4], second[4];

int main(void) {
  first[0] = second[0] = 1;
#ifdef FAR
  volatile long distance = sizeof(long) == 8 ? 1LL << 40 : 1 << 20;
#else
  volatile long distance = 3;
#endif
  first[distance] = 2; // FAR
}
