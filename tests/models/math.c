#include "notes.h"
#include <math.h>

int main(void) {
  double values[] = {0.0, -0.0, 0.5, -0.3, 2.5, -2.5, -1.5, -3, 1e300, 0.49999999999999994, INFINITY};
  for (int i = 0; i < 11; i++) {
    double x = values[i];
    EXACT_BITS(fabs(x)), EXACT_BITS(floor(x)), EXACT_BITS(ceil(x)), EXACT_BITS(trunc(x)), EXACT_BITS(round(x));
    EXACT_BITS(fabsf(x)), EXACT_BITS(floorf(x)), EXACT_BITS(ceilf(x)), EXACT_BITS(truncf(x)), EXACT_BITS(roundf(x));
    EXACT_BITS(sqrt(fabs(x))), EXACT_BITS(sqrtf(fabsf(x)));
    EXACT_BITS(fmax(x, 1)), EXACT_BITS(fmin(x, NAN)), EXACT_BITS(fmaxf(NAN, x)), EXACT_BITS(fminf(1, x));
    ALLOWED_BITS(lgamma(x)), EXACT(signgam);
  }
  double x = values[2], whole;
  FAILS_EXACTLY(isnan(sqrt(-x)) != 0), FAILS_EXACTLY(isnan(sqrtf(-x)) != 0), FAILS(isnan(log(-x)) != 0);
  lgammaf(-x), EXACT(signgam), gamma(x), EXACT(signgam);

  double (*unary[])(double) = {sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, exp, exp2, expm1, log, log2, log10,
                               log1p, cbrt, erf, tgamma, rint, nearbyint};
  for (unsigned i = 0; i < sizeof unary / sizeof *unary; i++)
    ALLOWED_BITS(unary[i](x));
  double (*binary[])(double, double) = {pow, atan2, hypot, fmod, remainder, copysign};
  for (unsigned i = 0; i < sizeof binary / sizeof *binary; i++)
    ALLOWED_BITS(binary[i](x, 3));
  float results[] = {sinf(x), cosf(x), tanf(x), asinf(x), acosf(x), atanf(x), tanhf(x), expf(x), logf(x), log2f(x),
                     log10f(x), powf(x, 3), atan2f(x, 3), hypotf(x, 3), fmodf(x, 3)};
  for (unsigned i = 0; i < sizeof results / sizeof *results; i++)
    ALLOWED(((union { float real; int bits; }){results[i]}).bits);
  int exponent;
  ALLOWED(lrint(x)), ALLOWED(lround(x)), ALLOWED(llround(x)), ALLOWED_BITS(ldexp(x, 3));
  ALLOWED_BITS(frexp(x, &exponent)), ALLOWED(exponent), ALLOWED_BITS(modf(x, &whole)), ALLOWED_BITS(whole);
}
