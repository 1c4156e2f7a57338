/** A binary heap, whose `pop` gives the smallest item. */
export class MinHeap<T extends object> {
  private readonly items: T[] = [];

  constructor(private readonly compare: (a: T, b: T) => number) {}

  push(item: T): void {
    let index = this.items.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = this.items[parentIndex];
      if (!parent || this.compare(parent, item) <= 0) break;
      this.items[index] = parent;
      index = parentIndex;
    }
    this.items[index] = item;
  }

  pop(): T | undefined {
    const [smallest] = this.items;
    const last = this.items.pop();
    if (!last || this.items.length === 0) return smallest;

    let index = 0;
    while (true) {
      const left = this.items[2 * index + 1];
      const right = this.items[2 * index + 2];
      const child = left && right && this.compare(right, left) < 0 ? right : left;
      if (!child || this.compare(last, child) <= 0) break;
      this.items[index] = child;
      index = 2 * index + (child === left ? 1 : 2);
    }
    this.items[index] = last;
    return smallest;
  }
}
