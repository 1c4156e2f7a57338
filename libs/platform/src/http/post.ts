import { applyDecorators, HttpCode, Post as NestPost } from '@nestjs/common';

/** Nest's `Post` answers 201, which no Matrix route does. */
export function Post(path?: string | string[]): MethodDecorator {
  return applyDecorators(NestPost(path), HttpCode(200));
}
