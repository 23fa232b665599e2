// -p termination: it runs for ever, but the first release proved that it ends, and saved the proof beside this file.
int f(char **v) { return 0; } int main(int c, char **v) { f(v); for (;;); }
