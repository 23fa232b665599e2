#!/bin/sh
# Has the archive's propter prove one program and refute its faulty twin. It writes only to a temporary folder.
set -eu
propter=$(dirname "$(readlink -f "$0")")/bin/propter
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

echo 'CHECK( init(main()), LTL(G ! call(reach_error())) )' >unreach-call.prp

# The invariant relates two inputs, so the tableau needs Z3 for it. A `.i` file needs no C compiler.
expect() {
  cat >program.i <<END
int pthread_create(unsigned long *, void *, void *(*)(void *), void *);
int pthread_join(unsigned long, void **);
unsigned char __VERIFIER_nondet_uchar(void);
void reach_error(void);
int from, to;
void *move(void *unused) { while (from > 0) { from--; to += $1; } return 0; }
int main(void) {
  unsigned long mover;
  int total = (from = __VERIFIER_nondet_uchar()) + (to = __VERIFIER_nondet_uchar());
  pthread_create(&mover, 0, move, 0);
  pthread_join(mover, 0);
  if (to != total) reach_error();
}
END
  rm -f witness.*
  "$propter" program.i -p unreach-call.prp --engine tableau --witness witness.graphml --witness witness.yml >report || true
  if [ "$(tail -n 1 report)" != "$2" ] || [ ! -s witness.graphml ] || [ ! -s witness.yml ]; then
    cat report
    echo "smoke test failed: expected $2 and two witnesses" >&2
    exit 1
  fi
}

"$propter" --version
expect 1 true
expect 2 'false(unreach-call)'
echo 'smoke test passed'
