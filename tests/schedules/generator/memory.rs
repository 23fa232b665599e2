//! Pointers in disguise, objects that die, and the command line.
//!
//! No statement reads memory that was never written, because the enumeration could not try all its values.

use super::{EMPTY, Theme};

pub const THEMES: &[Theme] = &[TAGS, BYTES, HALVES, LOCALS, HEAP, NODES, ARGUMENTS];

const TAGS: Theme = Theme {
    name: "tags",
    variables: "unsigned long slot;\n",
    setup: "slot = (unsigned long)`&x@&y` `| 1@+ 2@`;\n",
    statements: &[
        "slot = (unsigned long)TARGET `| 1@| 3@+ 1@| (v & 1)@`;\n",
        "*(int *)(slot `& ~3UL@>> 2 << 2@/ 4 * 4`) = SMALL;\n",
        "if (*(int *)(slot & ~3UL) == SMALL) `reach_error()@v = 2`;\n",
        "p = (int *)(slot & `~3UL@-4`);\n",
        "slot `^= 1@|= 2@&= ~1UL`;\n",
        "__sync_fetch_and_`xor@or`(&slot, 1);\n",
        "__sync_bool_compare_and_swap(&slot, (unsigned long)TARGET | 1, (unsigned long)TARGET);\n",
        "{\nunsigned long hidden = ~(unsigned long)TARGET;\nBLOCK*(int *)~hidden = SMALL;\n}\n",
        "if (slot & `1@2@3`) {\nBLOCK}\n",
        "if ((slot & ~3UL) == (unsigned long)TARGET) {\nBLOCK}\n",
    ],
    ..EMPTY
};

/// A pointer that another thread tears would lead anywhere, so most copies are atomic.
const BYTES: Theme = Theme {
    name: "bytes",
    library: "void *memcpy(void *, const void *, unsigned long), *memset(void *, int, unsigned long);\n",
    variables: "unsigned char bytes[9];\n",
    helpers: "void __VERIFIER_atomic_copy(void *to, void *from) {\n\
        `memcpy(to, from, 8);@for (int i = 0; i < 8; i++) ((char *)to)[i] = ((char *)from)[i];`\n}\n",
    setup: "memcpy(bytes + 1, &p, 8);\n",
    statements: &[
        "__VERIFIER_atomic_copy(bytes + 1, &p);\n",
        "__VERIFIER_atomic_copy(&p, bytes + 1);\n",
        "{\nint *q = TARGET;\n__VERIFIER_atomic_copy(bytes + 1, &q);\n}\n",
        "{\nint *q = 0;\n__VERIFIER_atomic_copy(&q, bytes + 1);\n`*q = SMALL@v = *q@if (*q == SMALL) reach_error()`;\n}\n",
        "{\nint *q = 0;\npthread_mutex_lock(m);\nmemcpy(&q, bytes + 1, 8);\npthread_mutex_unlock(m);\n*q = SMALL;\n}\n",
        "*(unsigned char *)TARGET = SMALL;\n",
        "`memcpy(&y, &a[0], 4)@memset(a, 0, 8)@v = ((short *)a)[2]`;\n",
    ],
    ..EMPTY
};

const HALVES: Theme = Theme {
    name: "halves",
    variables: "unsigned low;\nunsigned high;\n",
    helpers: "void __VERIFIER_atomic_split(int *whole) {\nlow = (unsigned long)whole;\nhigh = (unsigned long)whole >> 32;\n}\n\
        int *__VERIFIER_atomic_unite(void) {\nreturn (int *)((unsigned long)high << 32 `|@^` low);\n}\n",
    setup: "__VERIFIER_atomic_split(`&x@&y`);\n",
    statements: &[
        "__VERIFIER_atomic_split(TARGET);\n",
        "__VERIFIER_atomic_split(p);\np = &x;\n",
        "p = __VERIFIER_atomic_unite();\n",
        "*__VERIFIER_atomic_unite() = SMALL;\n",
        "if (*__VERIFIER_atomic_unite() == SMALL) `reach_error()@v = 2`;\n",
        "{\nunsigned long whole = (unsigned long)TARGET;\nunsigned one = whole, other = whole >> 32;\nBLOCK\
         *(int *)(other * 4294967296UL + one) = SMALL;\n}\n",
    ],
    ..EMPTY
};

const LOCALS: Theme = Theme {
    name: "locals",
    variables: "_Thread_local int mine;\n",
    helpers: "void publish(int v) {\nint own = v;\np = &own;\n`@BLOCK``if (own == 2) reach_error();\n@``p = &x;\n@`}\n\
        void *borrow(void *lent) {\nint v = 0;\n`*(int *)lent = 2@p = lent@PLACE = *(int *)lent`;\nreturn 0;\n}\n",
    statements: &["*p = SMALL;\n", "if (*p == SMALL) `reach_error()@v = 2`;\n", "`p = &mine@mine = SMALL@v = mine`;\n"],
    creations: &[
        "publish(SMALL);\n",
        "publish(SMALL);\n",
        "{\nint own = SMALL;\np = &own;\nBLOCKv = own;\n`p = &x;\n@`}\n",
        "{\nint own = 1;\npthread_t t;\npthread_create(&t, 0, borrow, &own);\n`pthread_join(t, 0);\n@`v = own;\n}\n",
    ],
    ..EMPTY
};

const HEAP: Theme = Theme {
    name: "heap",
    library: "void *malloc(unsigned long), *calloc(unsigned long, unsigned long), *realloc(void *, unsigned long), free(void *);\n",
    variables: "int *block;\n",
    setup: "block = calloc(2, sizeof(int));\n",
    statements: &[
        "`@if (block) `block[`0@v & 1@v`] = SMALL;\n",
        "if (block && block[`0@1`] == SMALL) `reach_error()@v = 2`;\n",
        "p = block`@ + 1`;\n",
        "free(`block@block@p`);\n`block = 0;\n@`",
        "free(__atomic_exchange_n(&block, 0, 5));\n",
        "pthread_mutex_lock(m);\n`free(block);\nblock = 0@if (block) *block = (*block + 1) % 3`;\npthread_mutex_unlock(m);\n",
    ],
    creations: &[
        "{\nint *q = malloc(8);\nq[0] = q[1] = SMALL;\n`block = q@free(__atomic_exchange_n(&block, q, 5))@p = q`;\n}\n",
        "{\nint *q = calloc(1, 4);\np = q;\nBLOCKv = *q;\n`p = &x;\n@`free(q);\n}\n",
        "if (block) block = realloc(block, 8);\n",
    ],
    teardown: "free(block);\n",
    ..EMPTY
};

const NODES: Theme = Theme {
    name: "nodes",
    library: "void *calloc(unsigned long, unsigned long), free(void *); int pthread_mutex_init(void *, void *);\n\
        typedef struct node { struct node *next; int value, users; pthread_mutex_t guard; } node;\n",
    variables: "node *head;\n",
    setup: "head = calloc(1, sizeof *head);\nhead->users = 2;\n`pthread_mutex_init(&head->guard, 0);\n@`",
    statements: &[
        "pthread_mutex_lock(m);\nif (head) {\nnode *old = head;\nhead = old->next;\n`free(old);\n@free(old);\n@`}\npthread_mutex_unlock(m);\n",
        "{\nnode *top = head;\nif (top && __sync_bool_compare_and_swap(&head, top, top->next)) free(top);\n}\n",
        "{\nnode *top = head;\nif (top && __sync_sub_and_fetch(&top->users, 1) == 0) free(top);\n}\n",
        "{\nnode *top = head;\nif (top) {\npthread_mutex_lock(&top->guard);\ntop->value = (top->value + 1) % 3;\n\
         pthread_mutex_unlock(&top->guard);\n}\n}\n",
        "for (node *at = head; at; at = at->next) v = at->value;\n",
        "if (head) `p = &head->value@PLACE = head->value`;\n",
    ],
    creations: &[
        "{\nnode *new = calloc(1, sizeof *new);\npthread_mutex_lock(m);\nnew->next = head;\nhead = new;\npthread_mutex_unlock(m);\n}\n",
        "{\nnode *new = calloc(1, sizeof *new);\nnew->value = SMALL;\nnew->next = head;\n\
         `head = new@if (!__sync_bool_compare_and_swap(&head, new->next, new)) free(new)`;\n}\n",
    ],
    ..EMPTY
};

/// The command line is only compared with 0, 1 and 2, for which the enumeration's samples are enough.
const ARGUMENTS: Theme = Theme {
    name: "arguments",
    variables: "int count;\nchar *word;\n",
    helpers: "char *first_of(char **list) {\nreturn list[1];\n}\n",
    setup: "count = argc;\n`if (argc > 2) return 0;\n@@`word = `argv[1]@argv[1]@argv[1]@argv[0]@argv[argc > 1]@first_of(argv)`;\n",
    statements: &[
        "if (count `==@>` `1@2`) {\nBLOCK}\n",
        "PLACE = count `==@>` `1@2`;\n",
        "if (`word && @count > 1 && @`word[0] == SMALL) `reach_error()@x = 2@y = 0`;\n",
        "if (word && word[0] && word[1] == SMALL) {\nBLOCK}\n",
        "if (word) word[0] = `0@1`;\n",
    ],
    ..EMPTY
};
