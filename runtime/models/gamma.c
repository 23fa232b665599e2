/* The logarithm of the gamma function, which leaves the sign in a variable that all threads share. */

void __propter_hook_errno_guessed(void);

int signgam = 0;

/* Below zero, the sign changes at each whole number. */
static int sign_at(double value) {
    double whole = __propter_floor(value);
    if (value == 0)
        return __builtin_signbit(value) ? -1 : 1;
    return value < 0 && whole != value && __propter_floor(whole / 2) != whole / 2 ? -1 : 1;
}

double lgamma(double value) {
    __propter_hook_errno_guessed();
    signgam = sign_at(value);
    return __propter_guess_double("what `lgamma` gives");
}

float lgammaf(float value) { return lgamma(value); }
double gamma(double value) { return lgamma(value); }
