// expect: race=holds memory=holds --memory-model=c11 --engine=explore
// -DNO_FENCE: memory=violated --memory-model=c11 --engine=explore
// The last owner of a counted block frees it, and must come after all that the others have done with it.
#include <stdlib.h>
#include <threads.h>

struct image {
  int owners;
  unsigned char pixels[2];
};

static void drop(struct image *image) {
  if (__atomic_sub_fetch(&image->owners, 1, __ATOMIC_RELEASE)) // NO_FENCE
    return;
#ifndef NO_FENCE
  __atomic_thread_fence(__ATOMIC_ACQUIRE);
#endif
  free(image); // NO_FENCE
}

static int show(void *argument) {
  struct image *image = argument;
  int brightness = image->pixels[0] + image->pixels[1]; // NO_FENCE
  drop(image);
  return brightness;
}

int main(void) {
  struct image *image = calloc(1, sizeof *image);
  if (!image)
    return 1;
  image->owners = 1;
  thrd_t viewers[2];
  for (int i = 0; i < 2; i++) {
    __atomic_add_fetch(&image->owners, 1, __ATOMIC_RELAXED); // NO_FENCE
    thrd_create(&viewers[i], show, image);
  }
  drop(image);
  for (int i = 0; i < 2; i++)
    thrd_join(viewers[i], 0);
}
