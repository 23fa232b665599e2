/* The functions of math.h whose results IEEE 754 fixes. The others have no model. */

double fabs(double value) { return __builtin_signbit(value) ? -value : value; }
double sqrt(double value) { return __propter_square_root(value); }
double floor(double value) { return __propter_floor(value); }
double ceil(double value) { return -floor(-value); }
double trunc(double value) { return value < 0 ? ceil(value) : floor(value); }
double fmax(double a, double b) { return a < b || a != a ? b : a; }
double fmin(double a, double b) { return b < a || a != a ? b : a; }

double round(double value) {
    double whole = trunc(value);
    return fabs(value - whole) >= 0.5 ? whole + (value < 0 ? -1 : 1) : whole;
}

float fabsf(float value) { return fabs(value); }
float sqrtf(float value) { return sqrt(value); }
float floorf(float value) { return floor(value); }
float ceilf(float value) { return ceil(value); }
float roundf(float value) { return round(value); }
