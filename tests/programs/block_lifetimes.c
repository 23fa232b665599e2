// A compound literal ends with its block, and so does a variable of a block that has labels or is an expression.
// expect: memory=holds
// -DLITERAL: memory=violated
// -DCASE: memory=violated
// -DLABEL: memory=violated
// -DEXPRESSION: memory=violated
extern int __VERIFIER_nondet_int(void);

int main(void) {
  int outer = 0, *literal = &outer, *in_case = &outer, *labelled = &outer;
  for (int round = 0; round < 2; round++) {
    literal = __VERIFIER_nondet_int() ? (int[]){1, 2} : &(int){3};
    outer += *literal;
    switch (round) {
      int skipped;
    case 0:
    case 1:
      in_case = &skipped;
      *in_case = 1;
    }
  }
  goto inside;
  {
    int local;
  inside:
    labelled = &local;
    *labelled = 1;
  }
#if defined LITERAL
  return *literal; // LITERAL
#elif defined CASE
  return *in_case; // CASE
#elif defined LABEL
  return *labelled; // LABEL
#elif defined EXPRESSION
  return *({ int inner = 1; &inner; }); // EXPRESSION
#endif
}
