/* qsort and bsearch. The sort is stable, as glibc's is. */

typedef __propter_size_t size_t;
typedef int (*comparison)(const void *, const void *);

static void swap(char *a, char *b, size_t size) {
    if (size % sizeof(void *) == 0) {
        for (size_t i = 0; i < size / sizeof(void *); i++) {
            void *kept = ((void **)a)[i];
            ((void **)a)[i] = ((void **)b)[i];
            ((void **)b)[i] = kept;
        }
        return;
    }
    for (size_t i = 0; i < size; i++) {
        char kept = a[i];
        a[i] = b[i];
        b[i] = kept;
    }
}

void qsort(char *items, size_t count, size_t size, comparison compare) {
    for (size_t sorted = 1; sorted < count; sorted++)
        for (size_t i = sorted; i > 0 && compare(items + (i - 1) * size, items + i * size) > 0; i--)
            swap(items + (i - 1) * size, items + i * size, size);
}

void qsort_r(char *items, size_t count, size_t size, int (*compare)(const void *, const void *, void *), void *context) {
    for (size_t sorted = 1; sorted < count; sorted++)
        for (size_t i = sorted; i > 0 && compare(items + (i - 1) * size, items + i * size, context) > 0; i--)
            swap(items + (i - 1) * size, items + i * size, size);
}

void *bsearch(const void *key, const char *items, size_t count, size_t size, comparison compare) {
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = (low + high) / 2;
        int order = compare(key, items + middle * size);
        if (order == 0)
            return (void *)(items + middle * size);
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return 0;
}
