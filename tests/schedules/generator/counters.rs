//! Threads that add large steps to shared numbers in bounded loops, so that a few more rounds or threads overflow.

use fastrand::Rng;

use super::template::{fill, one_of};

const DECLARATIONS: &str = "typedef unsigned long pthread_t; void *malloc(unsigned long), abort(void);\n\
    int pthread_create(pthread_t *, void *, void *(*)(void *), void *); void *memset(void *, int, unsigned long);\n\
    int x = `0@0@STEP@-STEP`, y, rounds, pair[2]; long long *wide; union { int whole; short halves[2]; } parts;\n\
    int plus(int a, int b) { return a + b; }\nvoid expect(int holds) { if (!holds) `abort()@abort()@return`; }\n\
    int again(int n) { return n ? again(n - 1) + STEP : 0; }\n";
const STATEMENTS: &[&str] = &[
    "`x@y` += `STEP@STEP@2 * STEP`;\n",
    "`x@y` -= STEP;\n",
    "x = `x + y@y@plus(x, STEP)@2 * x`;\n",
    "if (x < `2@5@7` * STEP) `x@y` += STEP;\n",
    "pair[`0@1@rounds & 1`] += `STEP@pair[0]`;\n",
    "own += `STEP@x`;\n`@y = own;@expect(own < 3 * STEP); own += 4 * STEP;`\n",
    "own = x;\nexpect(own <= STEP);\nown += 6 * STEP;\n",
    "*wide += `STEP@x` * 4294967296LL;\n",
    "parts.`whole += STEP@halves[1] += 28672`;\n",
    "memset(pair, `0@127`, 4);\n",
    "y = again(`2@9`);\n",
    "x = (unsigned)y + `1u@7u` * STEP;\n",
];
const LOOPS: &[&str] = &[
    "BODY",
    "BODY",
    "for (int i = `0@0@-2@1`; i `<@<=@!=` `1@2@3`; i`++@++@ += 1`) {\nBODY}\n",
    "for (int i = 0; i < `2@4`; i += `1@2`) for (int k = 0; k < 2; k++) {\nBODY}\n",
    "{ int i = 0; do {\nBODY} while (++i < `2@3`); }\n",
    "for (int i = 0, twice = 0; i < 2; i++) {\nBODYif (!twice) twice = 1, i -= 2;\n}\n",
    "for (rounds = `0@0@-2`; rounds < `2@3`; rounds++) {\nBODY}\n",
];

pub fn counter_program(rng: &mut Rng) -> String {
    let mut block =
        || fill(one_of::<&str>(rng, LOOPS), rng).replace("BODY", &fill(one_of::<&str>(rng, STATEMENTS), rng));
    let (work, more, last) = (block(), block(), block());
    let frame = "void *work(void *unused) {\nint own = 0;\nWORK`@MORE`return 0;\n}\n\
        int main(void) {\npthread_t thread; int own = 0;\nwide = malloc(8); *wide = 0;\n\
        `@for (int n = 0; n < 2; n++)` pthread_create(&thread, 0, work, 0);\n`@@LAST`}\n";
    let text = fill(DECLARATIONS, rng) + &fill(frame, rng);
    text.replace("WORK", &work).replace("MORE", &more).replace("LAST", &last).replace("STEP", "268435456")
}
