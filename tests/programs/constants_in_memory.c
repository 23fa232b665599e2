// A constant with static storage cannot be written, as a string literal cannot.
// expect: memory=holds
// -DCONSTANT: memory=violated
const int defaults[2][2] = {{1, 2}, {3, 4}};
int settings[2][2];

int main(void) {
#ifdef CONSTANT
  int *chosen = (int *)defaults[1];
#else
  int *chosen = settings[1];
#endif
  *chosen = defaults[0][1]; // CONSTANT
}
