// Loops that no linear function ranks.
// expect: termination=holds
// -DREFILLS: termination=violated
// -DSTANDS: termination=violated
// -DCHASES: termination=violated
// -DMISSES: termination=violated
extern int __VERIFIER_nondet_int(void);
extern unsigned __VERIFIER_nondet_uint(void);

// The emptier tank loses some, and the other may get any level.
static void empty_one(int left, int right) {
  while (left > 0 && right > 0) { // REFILLS
    if (left <= right) {
      left--;
      right = __VERIFIER_nondet_int();
    } else {
#ifndef REFILLS
      right--;
#endif
      left = __VERIFIER_nondet_int();
    }
  }
}

// Which wall the walker meets depends on a sign that never changes.
static void walk(int place, int stride) {
#ifndef STANDS
  if (stride == 0)
    return;
#endif
  while (-1000 < place && place < 1000) // STANDS
    place += stride;
}

// From the second round on, the goal stays where it is.
static void approach(int place, int goal, int next_goal) {
  while (place < goal) { // CHASES
    place++;
    goal = next_goal;
#ifdef CHASES
    next_goal++;
#endif
  }
}

static void count_down(unsigned left) {
#ifdef MISSES
  while (left != 0) // MISSES
#else
  while (left > 3)
#endif
    left -= 4;
}

int main(void) {
  int a = __VERIFIER_nondet_int(), b = __VERIFIER_nondet_int(), c = __VERIFIER_nondet_int();
  switch (__VERIFIER_nondet_int()) {
  case 0:
    empty_one(a, b);
    break;
  case 1:
    walk(a, b);
    break;
  case 2:
    approach(a, b, c);
    break;
  default:
    count_down(__VERIFIER_nondet_uint());
  }
}
