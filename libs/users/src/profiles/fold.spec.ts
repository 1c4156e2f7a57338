import { foldText } from './fold.ts';

describe('foldText', () => {
  it.each([
    ['Café', 'cafe'],
    ['Cafe\u0301', 'CAFÉ'],
    ['Nguyễn Đức', 'nguyen duc'],
    ['STRAẞE Straße', 'strasse strasse'],
    ['İstanbul Işık', 'istanbul isik'],
    ['Łukasz Søren Æsa', 'lukasz soren aesa'],
    ['ΟΔΥΣΣΈΑΣ ᾠδή', 'οδυσσεασ ωδη'],
    ['Фёдор', 'федор'],
    ['ᲒᲘᲝ ԱՐԱՄ', 'გიო արամ'],
    ['שָׁלוֹם', 'שלום'],
    ['أَحْمَـــد علی', 'احمد علي'],
    ['ज़रा', 'जरा'],
    ['Ｆｕｌｌ 𝐁𝐨𝐥𝐝 ｶﾞ', 'full bold ガ'],
    ['soft\u00adware\u200d', 'software'],
  ])('takes %s for %s', (one, other) => {
    expect(foldText(one)).toBe(foldText(other));
  });

  it.each([
    ['ガ', 'カ'],
    ['कुल', 'कल'],
    ['ไม้', 'ไม'],
    ['한', '하'],
  ])('tells %s from %s', (name, term) => {
    expect(foldText(name)).not.toBe(foldText(term));
  });

  it('finds a part that ends in a sigma', () => {
    expect(foldText('Οδυσσέας')).toContain(foldText('ΟΔΥΣ'));
  });
});
