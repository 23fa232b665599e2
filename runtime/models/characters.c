/* ctype.h, in the "C" locale. glibc's macros read the table. */

enum { UPPER = 0x100, LOWER = 0x200, ALPHA = 0x400, DIGIT = 0x800, XDIGIT = 0x1000, SPACE = 0x2000, PRINT = 0x4000 };
enum { GRAPH = 0x8000, BLANK = 1, CNTRL = 2, PUNCT = 4, ALNUM = 8 };
enum { MARK = PRINT | GRAPH | PUNCT, LETTER = PRINT | GRAPH | ALNUM | ALPHA };
enum { ZERO = 128 };

static const unsigned short classes[ZERO + 256] = {
    [ZERO... ZERO + 8] = CNTRL,
    [ZERO + 9] = CNTRL | SPACE | BLANK,
    [ZERO + 10 ... ZERO + 13] = CNTRL | SPACE,
    [ZERO + 14 ... ZERO + 31] = CNTRL,
    [ZERO + ' '] = PRINT | SPACE | BLANK,
    [ZERO + '!' ... ZERO + '/'] = MARK,
    [ZERO + '0' ... ZERO + '9'] = PRINT | GRAPH | ALNUM | DIGIT | XDIGIT,
    [ZERO + ':' ... ZERO + '@'] = MARK,
    [ZERO + 'A' ... ZERO + 'F'] = LETTER | UPPER | XDIGIT,
    [ZERO + 'G' ... ZERO + 'Z'] = LETTER | UPPER,
    [ZERO + '[' ... ZERO + '`'] = MARK,
    [ZERO + 'a' ... ZERO + 'f'] = LETTER | LOWER | XDIGIT,
    [ZERO + 'g' ... ZERO + 'z'] = LETTER | LOWER,
    [ZERO + '{' ... ZERO + '~'] = MARK,
    [ZERO + 127] = CNTRL,
};

static const unsigned short *table = classes + ZERO;

const unsigned short **__ctype_b_loc(void) { return &table; }

int isalnum(int character) { return table[character] & ALNUM; }
int isalpha(int character) { return table[character] & ALPHA; }
int isblank(int character) { return table[character] & BLANK; }
int iscntrl(int character) { return table[character] & CNTRL; }
int isdigit(int character) { return table[character] & DIGIT; }
int isgraph(int character) { return table[character] & GRAPH; }
int islower(int character) { return table[character] & LOWER; }
int isprint(int character) { return table[character] & PRINT; }
int ispunct(int character) { return table[character] & PUNCT; }
int isspace(int character) { return table[character] & SPACE; }
int isupper(int character) { return table[character] & UPPER; }
int isxdigit(int character) { return table[character] & XDIGIT; }

/* glibc takes a negative `char` for the byte that it is, unless that is EOF. */
static int as_byte(int character) { return character + 256 * ((character >= -128) & (character < -1)); }

int tolower(int character) { return character >= 'A' && character <= 'Z' ? character + 32 : as_byte(character); }
int toupper(int character) { return character >= 'a' && character <= 'z' ? character - 32 : as_byte(character); }
