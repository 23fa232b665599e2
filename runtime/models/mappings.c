/* mmap. A mapping is a heap block of whole pages. The system keeps a list of them, so none is ever lost. */

typedef __propter_size_t size_t;

enum { PAGE_SIZE = 4096, PROT_READ = 1, PROT_WRITE };
enum { MAP_SHARED = 1, MAP_PRIVATE, MAP_FIXED = 0x10, MAP_ANONYMOUS = 0x20, MAP_FIXED_NOREPLACE = 0x100000 };
enum { MADV_WILLNEED = 3, MADV_HUGEPAGE = 14, MADV_DODUMP = 17 };
enum { EINVAL = 22 };
enum { IS_MAPPED = 34 };

struct mapping {
    struct mapping *_Atomic older;
    void *_Atomic start;
};

int __propter_fail(int error), __propter_may_fail(void), __propter_descriptor_fails(int descriptor);
void __propter_give_up(const void *block);

static struct mapping *_Atomic newest;
static _Atomic char has_shared_mapping, has_shared_file, has_file;

static size_t in_pages(size_t size) { return (size + PAGE_SIZE - 1) / PAGE_SIZE * PAGE_SIZE; }

/* Only `memory` asks whether an access is invalid, and it cannot tell by these rights. */
static void check_rights(int rights) {
    if (__propter_checks_memory() && (rights & (PROT_READ | PROT_WRITE)) != (PROT_READ | PROT_WRITE) && __propter_any(0, 1))
        __propter_unmodelled("a mapping that cannot be both read and written");
}

/* Two mappings of one file may be the same memory, if either is shared. */
static void note_file(int is_shared) {
    __propter_list_assumption("a file does not change while it is mapped, but through that mapping");
    __propter_atomic_begin();
    if ((has_shared_file || (has_file && is_shared)) && __propter_any(0, 1))
        __propter_unmodelled("a second mapping of a file beside a shared one");
    has_file = 1;
    has_shared_file |= is_shared;
    __propter_atomic_end();
}

static void *map(size_t size, int rights, int flags, int descriptor) {
    if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE))
        __propter_unmodelled("a mapping at a fixed address");
    if (flags & MAP_ANONYMOUS ? __propter_may_fail() : __propter_descriptor_fails(descriptor))
        return (void *)-1;
    if (!size || !(flags & (MAP_SHARED | MAP_PRIVATE)))
        return (void *)(long)__propter_fail(EINVAL);
    check_rights(rights);
    void *start;
    if (flags & MAP_ANONYMOUS) {
        start = __propter_allocate_pages(in_pages(size), 1);
    } else {
        note_file(flags & MAP_SHARED);
        start = __propter_allocate_pages(in_pages(size), 0);
    }
    if (flags & MAP_SHARED)
        has_shared_mapping = 1;
    __propter_ghost(start, IS_MAPPED) = 1;
    if (__propter_checks_memory()) {
        struct mapping *added = __propter_allocate_hidden(sizeof *added);
        added->start = start;
        __propter_atomic_begin();
        added->older = newest;
        newest = added;
        __propter_atomic_end();
    }
    return start;
}

void *mmap(void *hint, size_t size, int rights, int flags, int descriptor, long offset) {
    return map(size, rights, flags, descriptor);
}

void *mmap64(void *hint, size_t size, int rights, int flags, int descriptor, long long offset) {
    return map(size, rights, flags, descriptor);
}

int munmap(void *start, size_t size) {
    if (!size || start == (void *)-1)
        return __propter_fail(EINVAL);
    if (!start || !__propter_ghost(start, IS_MAPPED) || __propter_measure(start) != in_pages(size))
        __propter_unmodelled("`munmap` of other than one whole mapping");
    __propter_replay_result();
    if (__propter_checks_misuse())
        __propter_give_up(start);
    __propter_free(start);
    return 0;
}

int mprotect(void *start, size_t size, int rights) {
    check_rights(rights);
    return -__propter_may_fail();
}

int madvise(void *start, size_t size, int advice) {
    if (advice < 0 || (advice > MADV_WILLNEED && (advice < MADV_HUGEPAGE || advice > MADV_DODUMP)))
        __propter_unmodelled("advice that may change what memory holds");
    return -__propter_may_fail();
}

void __propter_hook_share_mappings_with_child(void) {
    if (has_shared_mapping)
        __propter_unmodelled("memory that a child process shares");
}
