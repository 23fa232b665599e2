/* The functions of math.h whose results IEEE 754 fixes. `table.txt` has most of the others. */

enum { EDOM = 33 };

void __propter_hook_errno_when(int has_failed, int number);

double fabs(double value) { return __builtin_signbit(value) ? -value : value; }
double floor(double value) { return __propter_floor(value); }
double ceil(double value) { return -floor(-value); }
double trunc(double value) { return value < 0 ? ceil(value) : floor(value); }
double fmax(double a, double b) { return a < b || a != a ? b : a; }
double fmin(double a, double b) { return b < a || a != a ? b : a; }

double sqrt(double value) {
    __propter_hook_errno_when(value < 0, EDOM);
    return __propter_square_root(value);
}

double round(double value) {
    double whole = trunc(value);
    return fabs(value - whole) >= 0.5 ? whole + (value < 0 ? -1 : 1) : whole;
}

float fabsf(float value) { return fabs(value); }
float sqrtf(float value) { return sqrt(value); }
float floorf(float value) { return floor(value); }
float ceilf(float value) { return ceil(value); }
float roundf(float value) { return round(value); }
float truncf(float value) { return trunc(value); }
float fmaxf(float a, float b) { return fmax(a, b); }
float fminf(float a, float b) { return fmin(a, b); }
